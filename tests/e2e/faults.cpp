// Preloaded into the daemon. Files in the directory CURFEW_FAULTS switch faults on:
//   stall       a sync of the log waits, and creates "stalled"
//   stall_index a read or a sync of the text index waits
//   fail_sync   a sync of the log fails, once
//   kill_at     the process is killed at the sync of LMDB that has the number in the file
//   clock       the wall clock is off by the number of seconds in the file

#include <dlfcn.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <csignal>
#include <ctime>
#include <filesystem>
#include <fstream>

namespace {

namespace fs = std::filesystem;

fs::path fault(const char* name) {
  const auto* directory = std::getenv("CURFEW_FAULTS");
  return fs::path{directory != nullptr ? directory : "/nonexistent"} / name;
}

bool has_extension(int descriptor, const char* extension) {
  return read_symlink(fs::path{"/proc/self/fd"} / std::to_string(descriptor)).extension() ==
         extension;
}

void wait_if_index(int descriptor) {
  while (exists(fault("stall_index")) && has_extension(descriptor, ".glass"))
    ::usleep(2000);
}

template <class Function>
Function* real(const char* name) {
  return reinterpret_cast<Function*>(::dlsym(RTLD_NEXT, name));
}

} // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's names are reserved

extern "C" int fdatasync(int descriptor) {
  if (has_extension(descriptor, ".log")) {
    while (exists(fault("stall"))) {
      const std::ofstream mark{fault("stalled")};
      ::usleep(2000);
    }
    if (remove(fault("fail_sync"))) {
      errno = EIO;
      return -1;
    }
  }
  static std::atomic<int> syncs = 0;
  if (int fatal = 0; has_extension(descriptor, ".mdb") &&
                     std::ifstream{fault("kill_at")} >> fatal && ++syncs == fatal)
    static_cast<void>(std::raise(SIGKILL));
  wait_if_index(descriptor);
  return real<int(int)>("fdatasync")(descriptor);
}

extern "C" ssize_t pread64(int descriptor, void* bytes, size_t count, off64_t offset) {
  wait_if_index(descriptor);
  return real<ssize_t(int, void*, size_t, off64_t)>("pread64")(descriptor, bytes, count, offset);
}

// The same function, under the name that Xapian calls.
extern "C" ssize_t pread_alias(int, void*, size_t, off64_t) __asm__("pread")
    __attribute__((alias("pread64")));

extern "C" int clock_gettime(clockid_t clock, timespec* now) noexcept {
  const auto status = real<int(clockid_t, timespec*)>("clock_gettime")(clock, now);
  if (time_t step = 0; clock == CLOCK_REALTIME && std::ifstream{fault("clock")} >> step)
    now->tv_sec += step;
  return status;
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)
