#include "store/log/position_file.hpp"

#include "store/io/failure.hpp"

#include <boost/endian/arithmetic.hpp>
#include <fmt/format.h>
#include <xxhash.h>

#include <fcntl.h>

#include <cstring>

namespace curfew::store {
namespace {

/// Within one sector, so that no crash tears it.
struct position_bytes {
  boost::endian::little_uint64_t index;
  boost::endian::little_uint64_t origin;
  boost::endian::little_uint64_t checksum;
};

std::string to_bytes(position_file::position at) {
  position_bytes fields{at.index, at.origin, 0};
  fields.checksum = XXH3_64bits(&fields, sizeof fields - sizeof fields.checksum);
  return {reinterpret_cast<const char*>(&fields), sizeof fields};
}

file open_at(const std::filesystem::path& path, position_file::position first) {
  if (!exists(path))
    replace_file(path, to_bytes(first));
  return {path, O_WRONLY};
}

} // namespace

std::optional<position_file::position> position_file::read(const std::filesystem::path& path) {
  if (!exists(path))
    return std::nullopt;
  const auto bytes = file{path, O_RDONLY}.read(sizeof(position_bytes));
  position_bytes fields{};
  std::memcpy(&fields, bytes.data(), bytes.size());
  if (const position found{fields.index, fields.origin}; bytes == to_bytes(found))
    return found;
  throw damage{fmt::format("{} is damaged: it fails its checksum", path.string())};
}

// One that is there is overwritten, which works on a full disk.
position_file::position_file(const std::filesystem::path& path, position first)
    : file_{open_at(path, first)} {
  write(first);
  file_.sync_data();
}

void position_file::write(position next) {
  file_.write(0, to_bytes(next));
}

void position_file::flush() const {
  // The next write tries again.
  static_cast<void>(::sync_file_range(file_.descriptor(), 0, 0, SYNC_FILE_RANGE_WRITE));
}

} // namespace curfew::store
