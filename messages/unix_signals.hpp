#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

namespace curfew {

/// In the order of their numbers on Linux, from 1.
constexpr auto unix_signal_names = std::to_array<std::string_view>(
    {"HUP",  "INT",  "QUIT", "ILL",    "TRAP",   "ABRT",  "BUS",  "FPE",  "KILL", "USR1", "SEGV",
     "USR2", "PIPE", "ALRM", "TERM",   "STKFLT", "CHLD",  "CONT", "STOP", "TSTP", "TTIN", "TTOU",
     "URG",  "XCPU", "XFSZ", "VTALRM", "PROF",   "WINCH", "IO",   "PWR",  "SYS"});

/// Takes "TERM" and "SIGTERM".
constexpr std::optional<std::uint64_t> unix_signal_number(std::string_view name) {
  const auto* found =
      std::ranges::find(unix_signal_names, name.substr(name.starts_with("SIG") ? 3 : 0));
  if (found == unix_signal_names.end())
    return std::nullopt;
  return found - unix_signal_names.begin() + 1;
}

} // namespace curfew
