#pragma once

#include "app/engine/container.hpp"

#include <set>

namespace curfew::engine {

/// A container's processes, as the engine last knew them.
struct presence {
  /// Its first process, as a pidfd.
  descriptor process;
  bool is_frozen = false;

  /// That process may have died since.
  [[nodiscard]] container_state state() const;
};

/// Has crun, runc or runsc act on a container. One call at a time for each container.
class runtimes {
public:
  /// What they keep in `directory` is only good until the machine stops, and is discarded then.
  explicit runtimes(const fs::path& directory);

  /// The program for a policy's `runtime`, which may be empty. Throws `std::runtime_error`.
  static std::string choose(const std::string& wanted);

  /// The first guest gets `stream`. The calling thread must end soon: it keeps the container's
  /// mounts.
  [[nodiscard]] presence start(const container& box, int stream);
  /// The same from what `save` has put into `memory`. No guest gets a stream.
  [[nodiscard]] presence restore(const container& box, const fs::path& memory) const;
  /// Under gVisor. The container ends, also if this fails.
  void save(const container& box, const fs::path& memory) const;
  /// Leads `stream` to a guest. The same holds for the thread.
  void connect(const container& box, const act& wanted, int stream, bool renames = false) const;
  void set_frozen(const container& box, bool is_frozen) const;
  /// Also clears what a start that was cut short has left.
  void stop(const container& box) const;

  /// Tells this run of the machine from others.
  [[nodiscard]] std::string boot() const { return state_.filename().string().substr(0, 8); }

  /// For a container that an earlier engine may have started.
  [[nodiscard]] presence find(const container& box) const;

private:
  [[nodiscard]] std::vector<std::string> command(const container& box,
                                                 std::vector<std::string> words) const;

  fs::path state_;
  /// Compiling a seccomp filter is half of crun's work. So those that it has compiled are kept, by
  /// the capabilities that they are for.
  std::map<std::set<std::string>, std::string> filters_;
  std::mutex filters_mutex_;
};

} // namespace curfew::engine
