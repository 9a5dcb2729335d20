#include "app/posix/programs.hpp"

#include <boost/algorithm/string/trim.hpp>
#include <fmt/format.h>
#include <re2/re2.h>

#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include <csignal>
#include <sstream>

namespace curfew::posix {
namespace {

struct child_setup {
  fs::path program;
  std::vector<char*> words;
  std::array<int, 3> streams{};
  std::vector<char*> variables;
};

/// It shares its parent's memory until the program runs, so it only makes system calls.
int become_program(void* given) {
  const auto& setup = *static_cast<const child_setup*>(given);
  ::prctl(PR_SET_PDEATHSIG, SIGKILL);
  ::setsid();
  for (int number = 0; number < std::ssize(setup.streams); ++number)
    ::dup2(setup.streams[number], number);
  ::close_range(STDERR_FILENO + 1, ~0U, 0);
  sigset_t none{};
  sigemptyset(&none);
  ::sigprocmask(SIG_SETMASK, &none, nullptr);
  ::execve(setup.program.c_str(), setup.words.data(), setup.variables.data());
  return 127;
}

/// A pipe would have to be drained, also after a runtime has passed it on to a container.
struct captured_stream {
  [[nodiscard]] std::string last(off_t most) const {
    const auto size = ::lseek(file.get(), 0, SEEK_END);
    std::string text(std::min(size, most), '\0');
    require(::pread(file.get(), text.data(), text.size(), size - std::ssize(text)), "read output");
    return text;
  }

  captured_stream(const captured_stream&) = delete;
  captured_stream& operator=(const captured_stream&) = delete;
  captured_stream() = default;
  /// Whoever still has it can add no more.
  ~captured_stream() { ::fcntl(file.get(), F_ADD_SEALS, F_SEAL_GROW); }

  descriptor file{
      require(::memfd_create("output", MFD_CLOEXEC | MFD_ALLOW_SEALING), "keep output")};
};

} // namespace

std::optional<fs::path> find_program(const std::string& name) {
  const auto* path = std::getenv("PATH");
  std::istringstream places{fmt::format("{}:/usr/sbin:/sbin", path != nullptr ? path : "/usr/bin")};
  for (std::string place; std::getline(places, place, ':');)
    if (auto file = fs::path{place} / name; file.is_absolute() && ::access(file.c_str(), X_OK) == 0)
      return file;
  return std::nullopt;
}

bool await_exit(const descriptor& process, std::chrono::milliseconds longest) {
  pollfd exited{process.get(), POLLIN, 0};
  return ::poll(&exited, 1, static_cast<int>(longest.count())) > 0;
}

std::vector<char*> environment_with(std::vector<std::string>& own) {
  std::vector<char*> all;
  for (auto* const* entry = environ; *entry != nullptr; ++entry) {
    const std::string_view inherited{*entry};
    const auto name = inherited.substr(0, inherited.find('=') + 1);
    // That socket is for this process alone to tell systemd of its state.
    if (name != "NOTIFY_SOCKET=" &&
        std::ranges::none_of(own, [&](const std::string& set) { return set.starts_with(name); }))
      all.push_back(*entry);
  }
  std::ranges::transform(own, std::back_inserter(all), [](auto& set) { return set.data(); });
  all.push_back(nullptr);
  return all;
}

std::string run(invocation wanted) {
  using namespace std::chrono_literals;
  constexpr off_t most_output = off_t{16} << 20U;
  constexpr off_t most_quoted = 1000;
  const auto name = wanted.words.at(0);
  const auto program = find_program(name);
  if (!program)
    throw std::runtime_error{fmt::format("this machine lacks the program {}", name)};
  const auto nothing = open_file("/dev/null", O_RDONLY);
  const captured_stream output;
  const captured_stream errors;
  child_setup setup{*program,
                    std::vector<char*>(wanted.words.size() + 1),
                    {wanted.streams.value_or(nothing.get()),
                     wanted.streams.value_or(output.file.get()), errors.file.get()},
                    environment_with(wanted.variables)};
  std::ranges::transform(wanted.words, setup.words.begin(), [](auto& word) { return word.data(); });

  std::vector<char> stack(std::size_t{64} << 10U);
  int number = -1;
  const auto flags = CLONE_VM | CLONE_VFORK | CLONE_PIDFD | SIGCHLD |
                     (wanted.is_contained ? CLONE_NEWPID | CLONE_NEWNS : 0);
  const auto pid = require(
      ::clone(become_program, stack.data() + stack.size(), flags, &setup, &number), "run " + name);
  const descriptor process{number};
  const auto deadline = std::chrono::steady_clock::now() + wanted.timeout;
  bool is_late = false;
  while (!await_exit(process, 200ms)) {
    if (is_late = std::chrono::steady_clock::now() > deadline; is_late)
      ::kill(pid, SIGKILL);
    if (wanted.meanwhile)
      wanted.meanwhile();
  }
  int status = 0;
  ::waitpid(pid, &status, 0);
  if (status == 0)
    return output.last(most_output);
  auto cause = boost::trim_copy(errors.last(most_quoted));
  // Programs in Go wrap it in a record of their log.
  RE2::Replace(&cause, R"re(time="[^"]*" level=\w+ msg="(.*)")re", R"(\1)");
  throw std::runtime_error{
      fmt::format("{} has {}: {}", name, is_late ? "timed out" : "failed", cause)};
}

} // namespace curfew::posix
