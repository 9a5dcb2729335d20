#pragma once

#include "messages/history.hpp"

#include <sys/stat.h>

#include <filesystem>
#include <fstream>

namespace curfew {

/// Reads the counters of a cgroup on this machine, under either version.
class cgroup {
public:
  /// `name` is relative to the roots of the hierarchies.
  explicit cgroup(const std::string& name) {
    const std::filesystem::path root = "/sys/fs/cgroup";
    is_unified_ = exists(root / "cgroup.controllers");
    cpu_ = (is_unified_ ? root : root / "cpuacct") / name;
    memory_ = (is_unified_ ? root : root / "memory") / name;
  }

  /// Nothing if there is none. Its `run` changes when the cgroup is made anew.
  [[nodiscard]] std::optional<resource_use> read() const {
    const auto cpu =
        is_unified_ ? number(cpu_ / "cpu.stat", "usage_usec") : number(cpu_ / "cpuacct.usage");
    const auto memory =
        number(memory_ / (is_unified_ ? "memory.current" : "memory.usage_in_bytes"));
    // As `docker stats` has it, without the cache that the kernel would give up first.
    const auto spare =
        number(memory_ / "memory.stat", is_unified_ ? "inactive_file" : "total_inactive_file");
    struct stat found {};
    if (!cpu || !memory || ::stat(cpu_.c_str(), &found) != 0)
      return std::nullopt;
    return resource_use{
        .run = std::to_string(found.st_ino),
        .cpu = duration{*cpu / (is_unified_ ? 1 : 1000)},
        .memory = *memory - std::min(*memory, spare.value_or(0)),
        .memory_kills =
            number(memory_ / (is_unified_ ? "memory.events" : "memory.oom_control"), "oom_kill")};
  }

private:
  /// The one behind the `key`, or else the first.
  static std::optional<std::uint64_t> number(const std::filesystem::path& file,
                                             std::string_view key = {}) {
    std::ifstream in{file};
    for (std::string word; !key.empty() && in >> word && word != key;) {
    }
    std::uint64_t value = 0;
    return in >> value ? std::optional{value} : std::nullopt;
  }

  bool is_unified_ = false;
  std::filesystem::path cpu_;
  std::filesystem::path memory_;
};

} // namespace curfew
