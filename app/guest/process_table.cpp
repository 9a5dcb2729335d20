#include "app/guest/process_table.hpp"

#include "app/guest/system_files.hpp"
#include "app/posix/cgroup.hpp"

#include <dirent.h>

#include <memory>

namespace curfew::guest {
namespace {

live_process process_with(pid_t pid) {
  live_process one{pid};
  const auto stat = read_small_file(one.path() + "/stat");
  const auto name_end = stat.rfind(") ");
  if (name_end == std::string::npos)
    return one;
  one.state = stat[name_end + 2];
  // By their numbers in proc(5).
  std::array<std::uint64_t, 29> fields{};
  const char* rest = &stat[std::min(name_end + 3, stat.size())];
  for (std::size_t number = 4; number < fields.size(); ++number) {
    char* end = nullptr;
    fields.at(number) = std::strtoull(rest, &end, 10);
    rest = end;
  }
  one.parent = static_cast<pid_t>(fields[4]);
  one.session = static_cast<pid_t>(fields[6]);
  one.ticks = fields[14] + fields[15] + fields[16] + fields[17];
  one.resident_pages = fields[24];
  one.code_address = fields[26];
  one.stack_address = fields[28];
  return one;
}

} // namespace

/// Amid an `execve` the kernel shows none of it, or only a part.
std::string live_process::environment() const {
  constexpr int most_tries = 500;
  constexpr useconds_t pause = 1000;
  static const bool shows_programs = process_with(::getpid()).code_address != 0;
  auto before = *this;
  for (int tries = 0;; ++tries, ::usleep(pause)) {
    auto text = read_small_file(path() + "/environ");
    const auto after = process_with(pid);
    if (!shows_programs || after.state == 'Z' || tries == most_tries ||
        (before.code_address != 0 && before.stack_address == after.stack_address))
      return text;
    before = after;
  }
}

std::vector<live_process> live_processes() {
  std::vector<live_process> found;
  const std::unique_ptr<DIR, int (*)(DIR*)> proc{::opendir("/proc"), ::closedir};
  for (const dirent* entry = nullptr; proc && (entry = ::readdir(proc.get())) != nullptr;)
    if (const auto pid = static_cast<pid_t>(std::strtol(entry->d_name, nullptr, 10)); pid > 0)
      if (const auto one = process_with(pid); one.state != 'Z')
        found.push_back(one);
  return found;
}

counters measure_container() {
  static const bool has_cgroup = !is_under_gvisor();
  if (const auto use = has_cgroup ? cgroup{""}.read() : std::nullopt)
    return {static_cast<std::uint64_t>(use->cpu.count()), use->memory};
  counters sum;
  for (const auto& one : live_processes()) {
    sum.cpu_microseconds += one.ticks * std::micro::den / ::sysconf(_SC_CLK_TCK);
    sum.memory += one.resident_pages * ::getpagesize();
  }
  return sum;
}

} // namespace curfew::guest
