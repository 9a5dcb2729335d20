#include "app/cli/snapshots/scratch.hpp"

#include <boost/algorithm/hex.hpp>
#include <fcntl.h>

namespace curfew::cli {
namespace {

void require_scratch(bool works) {
  if (!works)
    throw std::system_error{errno, std::generic_category(), "cannot use a file in TMPDIR"};
}

} // namespace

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

scratch_file::scratch_file() {
  auto name = (std::filesystem::temp_directory_path() / "curfew-XXXXXX").string();
  file_ = descriptor{::mkostemp(name.data(), O_CLOEXEC)};
  require_scratch(file_ && ::unlink(name.c_str()) == 0);
}

void scratch_file::write(std::string_view bytes) {
  require_scratch(write_all(file_.get(), bytes));
  size_ += bytes.size();
}

std::filesystem::path scratch_file::path() const {
  return "/proc/self/fd/" + std::to_string(file_.get());
}

void scratch_file::read(const std::function<void(std::string_view)>& take) const {
  std::string piece(std::size_t{1} << 20U, '\0');
  for (std::uint64_t position = 0; position < size_;)
    take(std::string_view{piece}.substr(0, read_at(position, piece)));
}

boost::json::object scratch_file::upload(api& daemon, const std::string& route) const {
  std::uint64_t position = 0;
  auto answer = daemon.upload(route, [&](std::span<char> room) { return read_at(position, room); });
  if (!answer.succeeded())
    throw answer.refusal();
  return std::move(answer.body);
}

std::size_t scratch_file::read_at(std::uint64_t& position, std::span<char> room) const {
  const auto count = ::pread(file_.get(), room.data(), room.size(), static_cast<off_t>(position));
  require_scratch(count >= 0);
  position += count;
  return count;
}

} // namespace curfew::cli
