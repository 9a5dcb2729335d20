#pragma once

#include "app/cli/client/api.hpp"
#include "app/posix/descriptor.hpp"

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

/// A file in TMPDIR that has no name, and so goes however the command ends. It is written, and
/// then read. Calls throw `std::system_error`.
class scratch_file {
public:
  scratch_file();

  void write(std::string_view bytes);
  [[nodiscard]] std::uint64_t size() const { return size_; }
  /// Opens it anew, in this process.
  [[nodiscard]] std::filesystem::path path() const;
  void read(const std::function<void(std::string_view)>& take) const;
  /// As the body of a PUT. Returns the answer, or throws `command_error`.
  boost::json::object upload(api& daemon, const std::string& route) const;

private:
  std::size_t read_at(std::uint64_t& position, std::span<char> room) const;

  descriptor file_;
  std::uint64_t size_ = 0;
};

} // namespace curfew::cli
