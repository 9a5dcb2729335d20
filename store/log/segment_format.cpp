#include "store/log/segment_format.hpp"

#include "store/io/failure.hpp"

#include <boost/endian/arithmetic.hpp>
#include <fmt/format.h>
#include <xxhash.h>

#include <cstring>

namespace curfew::store {
namespace {

using u32 = boost::endian::little_uint32_t;
using u64 = boost::endian::little_uint64_t;

constexpr std::array<char, 8> magic{'C', 'U', 'R', 'F', 'E', 'W', 'L', 'G'};

struct segment_bytes {
  std::array<char, 8> magic;
  u32 version;
  u64 first;
  u64 salt;
  u64 checksum;
};
static_assert(sizeof(segment_bytes) == segment_header_size);

struct frame_bytes {
  u32 length;
  u64 index;
  u64 payload_checksum;
  u64 checksum;
};
static_assert(sizeof(frame_bytes) == frame_header_size);

std::uint64_t checksum(std::string_view bytes, std::uint64_t salt) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), salt);
}

template <class Header>
std::string_view bytes_of(const Header& header) {
  return {reinterpret_cast<const char*>(&header), sizeof header};
}

/// A header's last field is the checksum of the others.
template <class Header>
std::uint64_t header_checksum(const Header& header, std::uint64_t salt) {
  return checksum(bytes_of(header).substr(0, sizeof header - sizeof header.checksum), salt);
}

template <class Header>
std::optional<Header> load(std::string_view bytes) {
  if (bytes.size() < sizeof(Header))
    return std::nullopt;
  Header header{};
  std::memcpy(&header, bytes.data(), sizeof header);
  return header;
}

std::optional<frame_bytes> sound_frame_header(std::string_view bytes, std::uint64_t salt) {
  const auto header = load<frame_bytes>(bytes);
  return header && header->checksum == header_checksum(*header, salt) ? header : std::nullopt;
}

} // namespace

std::string encode(const segment_header& header) {
  segment_bytes result{magic, header.version, header.first, header.salt, 0};
  result.checksum = header_checksum(result, 0);
  return std::string{bytes_of(result)};
}

segment_header decode_segment_header(std::string_view bytes, const std::filesystem::path& source) {
  const auto header = load<segment_bytes>(bytes);
  if (!header || header->magic != magic)
    report_damage(source, 0, "it does not start like a log segment");
  // Before the checksum, which a newer version may place elsewhere.
  if (header->version > log_version)
    throw failure{fmt::format("{} has log format version {}, and this build reads up to {}: use a "
                              "newer curfew",
                              source.string(), header->version.value(), log_version)};
  if (header->checksum != header_checksum(*header, 0))
    report_damage(source, 0, "its header fails its checksum");
  return {header->first, header->salt, header->version};
}

std::string encode(const frame& content, std::uint64_t salt) {
  frame_bytes header{static_cast<std::uint32_t>(content.payload.size()), content.index,
                     checksum(content.payload, salt), 0};
  header.checksum = header_checksum(header, salt);
  std::string result;
  result.reserve(content.size());
  return result.append(bytes_of(header)).append(content.payload);
}

std::optional<frame> decode_frame(std::string_view bytes, std::uint64_t salt) {
  const auto header = sound_frame_header(bytes, salt);
  if (!header)
    return std::nullopt;
  const auto payload = bytes.substr(frame_header_size, header->length);
  if (payload.size() != header->length || header->payload_checksum != checksum(payload, salt))
    return std::nullopt;
  return frame{header->index, payload};
}

void each_sound_frame(std::string_view bytes, std::uint64_t salt,
                      const std::function<void(const frame&)>& visit) {
  const auto used = bytes.find_last_not_of('\0') + 1;
  for (std::size_t offset = 0; offset < used;) {
    const auto found = decode_frame(bytes.substr(offset), salt);
    if (found)
      visit(*found);
    offset += found ? found->size() : 1;
  }
}

bool holds_frame_after(log_index index, std::string_view bytes, std::uint64_t salt) {
  // A header's index is never zero, so none starts in the zeros that fill the rest of a segment.
  const auto used = bytes.find_last_not_of('\0') + 1;
  for (std::size_t offset = 0; offset < used; ++offset) {
    const auto header = sound_frame_header(bytes.substr(offset), salt);
    if (header && header->index > index)
      return true;
  }
  return false;
}

void report_damage(const std::filesystem::path& source, std::uint64_t offset,
                   std::string_view finding) {
  throw damage{fmt::format("{} is damaged at offset {}: {}", source.string(), offset, finding)};
}

} // namespace curfew::store
