#pragma once

#include <array>
#include <cstdint>
#include <cstring>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

namespace curfew {

using id_bytes = std::array<std::uint8_t, 16>;

/// 128 random bits, written as 32 lower-case hex digits.
template <class Tag>
struct random_id {
  static constexpr std::string_view digits = "0123456789abcdef";

  id_bytes bytes{};

  static std::optional<random_id> parse(std::string_view text) {
    random_id id;
    if (text.size() != 2 * id.bytes.size())
      return std::nullopt;
    for (std::size_t i = 0; i < text.size(); ++i) {
      const auto value =
          static_cast<std::size_t>(text[i] >= 'a' ? text[i] - 'a' + 10 : text[i] - '0');
      if (value >= digits.size() || digits[value] != text[i])
        return std::nullopt;
      id.bytes[i / 2] = static_cast<std::uint8_t>(id.bytes[i / 2] * digits.size() + value);
    }
    return id;
  }

  /// The lowest id whose text starts with `prefix`, if any can.
  static std::optional<random_id> first_with(std::string prefix) {
    if (constexpr auto length = 2 * sizeof(id_bytes); prefix.size() < length)
      prefix.resize(length, '0');
    return parse(prefix);
  }

  [[nodiscard]] std::string text() const {
    std::string result;
    result.reserve(2 * bytes.size());
    for (const auto byte : bytes) {
      result += digits[byte / digits.size()];
      result += digits[byte % digits.size()];
    }
    return result;
  }

  auto operator<=>(const random_id&) const = default;
};

using session_id = random_id<struct session_tag>;
/// Tells one store's containers from another's.
using store_id = random_id<struct store_tag>;
using operation_id = random_id<struct operation_tag>;
using snapshot_id = random_id<struct snapshot_tag>;

/// Safe for any thread.
using random_source = std::function<id_bytes()>;

/// A batch's position in the log, from 1.
using log_index = std::uint64_t;

} // namespace curfew

template <class Tag>
// NOLINTNEXTLINE(bugprone-std-namespace-modification): the type is ours, whatever the tag
struct std::hash<curfew::random_id<Tag>> {
  std::size_t operator()(const curfew::random_id<Tag>& id) const noexcept {
    std::size_t result = 0;
    std::memcpy(&result, id.bytes.data(), sizeof result);
    return result;
  }
};
