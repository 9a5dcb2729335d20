#include "app/cli/snapshots/scratch.hpp"

#include <boost/algorithm/hex.hpp>

namespace curfew::cli {

std::string sha256::finish() {
  std::array<unsigned char, 32> digest{};
  EVP_DigestFinal(state_.get(), digest.data(), nullptr);
  std::string text;
  boost::algorithm::hex_lower(digest, std::back_inserter(text));
  return text;
}

std::string sha256::of(std::string_view bytes) {
  sha256 hash;
  hash.add(bytes);
  return hash.finish();
}

boost::json::object upload_file(const scratch_file& file, api& daemon, const std::string& route) {
  std::uint64_t position = 0;
  return daemon.upload(route, [&](std::span<char> room) { return file.read_at(position, room); });
}

} // namespace curfew::cli
