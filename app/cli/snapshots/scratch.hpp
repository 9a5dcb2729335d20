#pragma once

#include "app/cli/client/api.hpp"
#include "app/posix/scratch_file.hpp"

#include <openssl/evp.h>

#include <filesystem>
#include <memory>

namespace curfew::cli {

class sha256 {
public:
  sha256() { EVP_DigestInit(state_.get(), EVP_sha256()); }
  void add(std::string_view bytes) { EVP_DigestUpdate(state_.get(), bytes.data(), bytes.size()); }
  /// In hex. Nothing can be added afterwards.
  std::string finish();

  static std::string of(std::string_view bytes);

private:
  std::unique_ptr<EVP_MD_CTX, void (*)(EVP_MD_CTX*)> state_{EVP_MD_CTX_new(), EVP_MD_CTX_free};
};

/// As the body of a PUT. Returns the answer, or throws `command_error`.
boost::json::object upload_file(const scratch_file& file, api& daemon, const std::string& route);

} // namespace curfew::cli
