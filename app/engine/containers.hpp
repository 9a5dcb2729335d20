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
  container_store(const pool& storage, image_store& images, snapshot_store& snapshots,
                  const fs::path& runtime_state, std::string parent_cgroup);

  /// These two return the container as it is afterwards, unless it is absent. A guest may get
  /// `stream`. They throw `problem_error` or `std::runtime_error`.
  std::optional<labelled_container> serve(const create& wanted, int stream);
  std::optional<labelled_container> serve(const act& wanted, int stream);

  /// What the answers to `measure` and `inspect` have besides the container.
  std::optional<resource_use> measure(const act& wanted);
  std::optional<death_cause> cause_of_death(const act& wanted);

  /// Nothing if the container is absent.
  std::optional<snapshot_details> serve(const take_snapshot& wanted);
  [[nodiscard]] std::vector<labelled_container> list(const store_id& owner) const;

  /// Waits for the calls under way, and keeps all later ones waiting for ever.
  void close(bool stops_all);

private:
  struct entry {
    container box;
    /// It changes under the mutex.
    presence running;
    /// Those that the container has outlived.
    std::uint64_t memory_kills = 0;
    /// It was found stopped when the engine began.
    bool was_left_stopped = false;

    [[nodiscard]] labelled_container view() const;
  };

  /// If an `id` is given, it must have that.
  entry* find(const session_id& session, const std::optional<std::string>& id = {});
  entry& add(const std::string& id, container_record record);
  void note(entry& one, presence now);
  void start(entry& one, const std::function<presence()>& launch);
  void set_frozen(entry& one, bool is_frozen);
  void stop(entry& one);
  void remove(entry& one);

  static snapshot_ptr layers_below(const snapshot_ptr& origin);
  static void make_upper_layer(const container& box, const snapshot_ptr& origin);
  void copy_files(entry& one, const snapshot& draft);
  void copy_with_memory(entry& one, const snapshot& draft);
  void hibernate(entry& one);
  /// False if it has no memory, or that cannot be restored.
  bool wake(entry& one);

  const pool& pool_;
  image_store& images_;
  snapshot_store& snapshots_;
  runtimes runtimes_;
  std::string parent_cgroup_;
  fs::path subvolumes_ = pool_.directory("sandboxes");
  fs::path records_ = pool_.directory("records");
  fs::path memories_ = pool_.directory("memory");
  turns<session_id> turns_;
  mutable std::mutex mutex_;
  std::map<session_id, entry> all_;
};

} // namespace curfew::engine
