#pragma once

#include <filesystem>

namespace curfew::net {

/// In PEM. Those that are empty are not used.
struct tls_files {
  /// Who must have signed the other side's certificate.
  std::filesystem::path ca;
  std::filesystem::path certificate;
  std::filesystem::path key;

  bool operator==(const tls_files&) const = default;
};

} // namespace curfew::net
