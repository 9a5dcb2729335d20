#pragma once

#include "app/config/config.hpp"
#include "store/directory/data_directory.hpp"
#include "store/directory/keyring.hpp"

namespace curfew {

/// The keys in `secrets.key_file`, or else those in the data directory, which may have none yet.
/// Throws `input_error`.
std::shared_ptr<store::keyring> open_keyring(const config& settings,
                                             const store::directory_layout& data);

} // namespace curfew
