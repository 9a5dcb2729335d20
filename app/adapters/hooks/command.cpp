#include "app/adapters/hooks/attempt.hpp"
#include "app/formats/text/durations.hpp"
#include "app/posix/programs.hpp"

#include <boost/algorithm/string/replace.hpp>
#include <fmt/format.h>

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <thread>

namespace curfew::hooks {
namespace {

using namespace std::chrono_literals;
using strings = std::vector<std::string>;

strings variables_for(const pending_cleanup& owed) {
  return {"CURFEW_SESSION_ID=" + owed.session.text(),
          "CURFEW_KIND=" + owed.resource.kind,
          "CURFEW_ID=" + owed.resource.id,
          "CURFEW_REASON=" + std::string{name_of(owed.reason)},
          "CURFEW_ATTEMPT=" + std::to_string(owed.attempts + 1),
          "CURFEW_IDEMPOTENCY_KEY=" + idempotency_key(owed)};
}

std::vector<char*> pointers_to(strings& texts) {
  std::vector<char*> result;
  for (auto& text : texts)
    result.push_back(text.data());
  result.push_back(nullptr);
  return result;
}

/// A hook's process, as the leader of a group of its own, with its output in a pipe.
class hook_process {
public:
  /// Throws `std::system_error`.
  hook_process(strings arguments, strings variables, const std::filesystem::path& directory) {
    std::array<int, 2> ends{};
    if (::pipe2(ends.data(), O_CLOEXEC) != 0)
      throw std::system_error{errno, std::generic_category(), "cannot make a pipe"};
    output_ = descriptor{ends[0]};
    const descriptor theirs{ends[1]};

    posix_spawn_file_actions_t files{};
    ::posix_spawn_file_actions_init(&files);
    ::posix_spawn_file_actions_adddup2(&files, ends[1], STDOUT_FILENO);
    ::posix_spawn_file_actions_adddup2(&files, ends[1], STDERR_FILENO);
    ::posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    // A hook that outlives a crash must not hold the daemon's ports or files.
    ::posix_spawn_file_actions_addclosefrom_np(&files, STDERR_FILENO + 1);
    ::posix_spawn_file_actions_addchdir_np(&files, directory.c_str());

    // The daemon blocks signals, which a child would inherit.
    sigset_t none{};
    sigemptyset(&none);
    posix_spawnattr_t attributes{};
    ::posix_spawnattr_init(&attributes);
    ::posix_spawnattr_setsigmask(&attributes, &none);
    ::posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGMASK);

    const auto error =
        ::posix_spawnp(&pid_, arguments.front().c_str(), &files, &attributes,
                       pointers_to(arguments).data(), posix::environment_with(variables).data());
    ::posix_spawnattr_destroy(&attributes);
    ::posix_spawn_file_actions_destroy(&files);
    if (error != 0)
      throw std::system_error{error, std::generic_category(), "cannot run " + arguments.front()};
  }

  hook_process(const hook_process&) = delete;
  hook_process& operator=(const hook_process&) = delete;

  /// Kills the group unless its leader has exited. Until that is reaped, the id cannot be reused.
  ~hook_process() {
    if (!status_) {
      ::kill(-pid_, SIGKILL);
      // It may be stuck in the kernel, or have become another user, so nobody waits for this.
      try {
        std::thread{[pid = pid_] { ::waitpid(pid, nullptr, 0); }}.detach();
      } catch (const std::system_error&) {
        ::waitpid(pid_, nullptr, WNOHANG);
      }
    }
  }

  /// Waits a moment for output or the exit. Returns the wait status, once there is one.
  std::optional<int> poll() {
    // The end of the output usually means an exit, but a grandchild can hold it open.
    if (!read_output(20ms) && at_end_) {
      ::poll(nullptr, 0, static_cast<int>(pause_.count()));
      pause_ = std::min(2 * pause_, 20ms);
    }
    if (int status = 0; ::waitpid(pid_, &status, WNOHANG) == pid_) {
      status_ = status;
      read_output(0ms);
    }
    return status_;
  }

  [[nodiscard]] const std::string& last_output() const { return tail_; }

private:
  bool read_output(std::chrono::milliseconds wait) {
    pollfd readable{output_.get(), POLLIN, 0};
    if (at_end_ || ::poll(&readable, 1, static_cast<int>(wait.count())) <= 0)
      return false;
    std::string piece(std::size_t{64} << 10U, '\0');
    const auto count = ::read(output_.get(), piece.data(), piece.size());
    at_end_ = count <= 0;
    tail_.append(piece, 0, at_end_ ? 0 : static_cast<std::size_t>(count));
    tail_.erase(0, tail_.size() - std::min(tail_.size(), max_quoted_bytes));
    return !at_end_;
  }

  pid_t pid_ = 0;
  descriptor output_;
  bool at_end_ = false;
  std::chrono::milliseconds pause_ = 1ms;
  std::optional<int> status_;
  std::string tail_;
};

} // namespace

std::optional<std::string> run_command(const pending_cleanup& owed, const resource_kind& kind,
                                       const std::stop_token& stop) {
  strings arguments;
  for (const auto& argument : kind.remove.value())
    arguments.push_back(boost::replace_all_copy(argument, "{id}", owed.resource.id));
  hook_process hook{std::move(arguments), variables_for(owed), kind.directory};

  const auto deadline = std::chrono::steady_clock::now() + kind.timeout;
  auto status = hook.poll();
  while (!status && !stop.stop_requested() && std::chrono::steady_clock::now() < deadline)
    status = hook.poll();
  if (status == 0)
    return std::nullopt;
  auto cause = "timed out after " + format_duration(kind.timeout);
  if (status)
    cause = WIFEXITED(*status) ? fmt::format("exit code {}", WEXITSTATUS(*status))
                               : fmt::format("killed by signal {}", WTERMSIG(*status));
  return hook.last_output().empty() ? cause : cause + ": " + hook.last_output();
}

} // namespace curfew::hooks
