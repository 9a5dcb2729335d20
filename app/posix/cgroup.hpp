#pragma once

#include "app/posix/small_file.hpp"
#include "messages/history.hpp"

#include <sys/stat.h>

namespace curfew {

/// Reads the counters of a cgroup on this machine, under either version.
class cgroup {
public:
  /// `name` is relative to the roots of the hierarchies.
  explicit cgroup(const std::string& name) {
    const std::string root = "/sys/fs/cgroup/";
    is_unified_ = ::access((root + "cgroup.controllers").c_str(), F_OK) == 0;
    cpu_ = root + (is_unified_ ? "" : "cpuacct/") + name + '/';
    memory_ = root + (is_unified_ ? "" : "memory/") + name + '/';
  }

  /// Nothing if there is none. Its `run` changes when the cgroup is made anew.
  [[nodiscard]] std::optional<resource_use> read() const {
    const auto cpu =
        is_unified_ ? number(cpu_ + "cpu.stat", "usage_usec") : number(cpu_ + "cpuacct.usage");
    const auto memory =
        number(memory_ + (is_unified_ ? "memory.current" : "memory.usage_in_bytes"));
    // As `docker stats` has it, without the cache that the kernel would give up first.
    const auto spare =
        number(memory_ + "memory.stat", is_unified_ ? "inactive_file" : "total_inactive_file");
    struct stat found {};
    if (!cpu || !memory || ::stat(cpu_.c_str(), &found) != 0)
      return std::nullopt;
    return resource_use{.run = std::to_string(found.st_ino),
                        .cpu = duration{*cpu / (is_unified_ ? 1 : 1000)},
                        .memory = *memory - std::min(*memory, spare.value_or(0)),
                        .memory_kills = memory_kills()};
  }

  /// How many of its processes the kernel has killed for memory.
  [[nodiscard]] std::optional<std::uint64_t> memory_kills() const {
    return number(memory_ + (is_unified_ ? "memory.events" : "memory.oom_control"), "oom_kill");
  }

  /// The memory of its processes and its files in memory, which the kernel cannot take back.
  [[nodiscard]] std::uint64_t unreclaimable() const {
    const auto counts = read_small_file(memory_ + "memory.stat");
    return number_in(counts, is_unified_ ? "anon" : "rss").value_or(0) +
           number_in(counts, "shmem").value_or(0);
  }

private:
  /// The one behind the `key`, or else the first.
  static std::optional<std::uint64_t> number(const std::string& file, const std::string& key = {}) {
    return number_in(read_small_file(file), key);
  }

  static std::optional<std::uint64_t> number_in(const std::string& text, const std::string& key) {
    const auto lines = '\n' + text;
    const auto start = key.empty() ? "\n" : '\n' + key + ' ';
    const auto found = lines.find(start);
    if (found == std::string::npos || found + start.size() == lines.size())
      return std::nullopt;
    return std::strtoull(&lines[found + start.size()], nullptr, 10);
  }

  bool is_unified_ = false;
  std::string cpu_;
  std::string memory_;
};

} // namespace curfew
