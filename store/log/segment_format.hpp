// The bytes of a log segment, as docs/formats.md describes them.

#pragma once

#include "messages/ids.hpp"

#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

namespace curfew::store {

constexpr std::uint32_t log_version = 3;
constexpr std::size_t segment_header_size = 36;
constexpr std::size_t frame_header_size = 28;

struct segment_header {
  log_index first = 0;
  /// Random, and part of every checksum, so that no caller's text can pass for a frame.
  std::uint64_t salt = 0;
  std::uint32_t version = log_version;
};

std::string encode(const segment_header& header);

/// Throws `failure` if `bytes` do not start with a sound header of a version that this build reads.
segment_header decode_segment_header(std::string_view bytes, const std::filesystem::path& source);

/// One batch. An empty payload is the seal, which says that the log goes on in another segment.
struct frame {
  log_index index = 0;
  std::string_view payload;

  [[nodiscard]] std::size_t size() const { return frame_header_size + payload.size(); }
};

std::string encode(const frame& content, std::uint64_t salt);

/// The frame at the start of `bytes`, if it is whole and sound.
std::optional<frame> decode_frame(std::string_view bytes, std::uint64_t salt);

/// Visits the sound frames that stand anywhere in `bytes`, also behind damage.
void each_sound_frame(std::string_view bytes, std::uint64_t salt,
                      const std::function<void(const frame&)>& visit);

/// Whether the sound header of a batch after `index` stands anywhere in `bytes`.
bool holds_frame_after(log_index index, std::string_view bytes, std::uint64_t salt);

[[noreturn]] void report_damage(const std::filesystem::path& source, std::uint64_t offset,
                                std::string_view finding);

} // namespace curfew::store
