#pragma once

#include "app/engine/runtime.hpp"

#include <set>

namespace curfew::engine {

/// The engine's containers, one for each session. Any thread may call, and the calls for one
/// session take turns. A container's record is the first thing made for it after its empty
/// subvolume, and goes only once its processes have. So whatever a crash leaves, the next start can
/// tell what it is.
class container_store {
public:
  /// Takes over the containers that run, and clears what a crash has left.
  container_store(const pool& storage, image_store& images, const fs::path& runtime_state,
                  std::string parent_cgroup);

  /// These two return the container as it is afterwards, unless it is absent. A guest may get
  /// `stream`. They throw `problem_error` or `std::runtime_error`.
  std::optional<labelled_container> serve(const create& wanted, int stream);
  std::optional<labelled_container> serve(const act& wanted, int stream);

  [[nodiscard]] std::vector<labelled_container> list(const store_id& owner) const;

  /// Waits for the calls under way, and keeps all later ones waiting for ever.
  void close(bool stops_all);

private:
  struct entry {
    container box;
    /// It changes under the mutex.
    presence running;

    [[nodiscard]] labelled_container view() const;
  };

  class turn;

  entry* find(const session_id& session);
  entry& add(const std::string& id, container_record record);
  void note(entry& one, presence now);
  void start(entry& one, int stream);
  void stop(entry& one);
  void remove(entry& one);

  const pool& pool_;
  image_store& images_;
  runtimes runtimes_;
  std::string parent_cgroup_;
  fs::path subvolumes_ = pool_.directory("sandboxes");
  fs::path records_ = pool_.directory("records");
  mutable std::mutex mutex_;
  std::condition_variable turn_ended_;
  std::set<session_id> busy_;
  bool is_closed_ = false;
  std::map<session_id, entry> all_;
};

} // namespace curfew::engine
