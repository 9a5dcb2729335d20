#include "app/daemon/node/keys.hpp"

#include "app/formats/text/input_error.hpp"
#include "app/formats/text/text_stream.hpp"
#include "store/io/failure.hpp"

#include <fmt/format.h>

namespace curfew {

std::shared_ptr<store::keyring> open_keyring(const config& settings,
                                             const store::directory_layout& data) {
  const bool is_given = !settings.key_file.empty();
  const auto path = is_given ? settings.key_file : data.key_path();
  try {
    auto keys =
        std::make_shared<store::keyring>(is_given || exists(path) ? read_text_file(path) : "",
                                         is_given ? std::nullopt : std::optional{path});
    if (is_given && keys->ids().empty())
      throw store::failure{"it holds no key; make one with: openssl rand -hex 32"};
    return keys;
  } catch (const store::failure& error) {
    throw input_error{fmt::format("{}: {}", path.string(), error.what())};
  }
}

} // namespace curfew
