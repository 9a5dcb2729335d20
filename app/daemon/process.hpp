// What a process that serves does as it starts.

#pragma once

#include <sys/resource.h>
#include <systemd/sd-daemon.h>

#include <cstdio>
#include <string>

namespace curfew {

/// Each connection takes one, and the usual soft limit is only 1,024.
inline void raise_descriptor_limit() {
  if (rlimit limit{}; ::getrlimit(RLIMIT_NOFILE, &limit) == 0) {
    limit.rlim_cur = limit.rlim_max;
    ::setrlimit(RLIMIT_NOFILE, &limit);
  }
}

/// On standard output, and to systemd.
inline void announce_ready(const std::string& addresses) {
  // Unchecked: a process whose standard output is closed can still serve.
  static_cast<void>(std::fputs(("curfew ready " + addresses + '\n').c_str(), stdout));
  static_cast<void>(std::fflush(stdout));
  ::sd_notifyf(0, "READY=1\nSTATUS=%s", addresses.c_str());
}

} // namespace curfew
