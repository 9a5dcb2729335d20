#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace curfew::guest {

/// Answers every name with an address that stands in for it, and asks nobody. So the gateway learns
/// the name when a program connects, and no query leaves the sandbox.
class name_server {
public:
  /// Nothing for a packet that is no query.
  std::optional<std::string> answer(std::string_view query);

  /// Of an IPv4 address, in the host's byte order. Nothing unless it stands in for one.
  [[nodiscard]] std::optional<std::string> name_at(std::uint32_t address) const;

private:
  std::uint32_t address_of(const std::string& name);

  /// Once there are enough, a new one takes the place of the oldest.
  std::vector<std::string> names_;
  std::size_t added_ = 0;
};

} // namespace curfew::guest
