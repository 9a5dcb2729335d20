// All that sandboxes need of an engine. Only a back end knows how its engine is spoken to.

#pragma once

#include "app/posix/tasks.hpp"
#include "messages/fleet.hpp"
#include "messages/v1/images.hpp"

#include <memory>
#include <stdexcept>

namespace curfew::sandboxes {

/// The engine or the guest cannot be reached, or has refused. The message is for the caller.
class failure : public std::runtime_error {
public:
  using std::runtime_error::runtime_error;
};

class not_running : public failure {
public:
  not_running(container_state found, const std::string& message) : failure{message}, state{found} {}
  /// For one that is gone with its files.
  explicit not_running(const death_cause& cause) : failure{cause.detail}, loss{cause} {}

  container_state state = container_state::absent;
  std::optional<death_cause> loss;
};

/// A guest's standard input and output. One read and one write may be open at a time.
class guest_stream {
public:
  virtual ~guest_stream() = default;

  /// At least one byte. Throws once the stream has ended.
  virtual task<std::string> read() = 0;
  virtual task<> write(std::string_view bytes) = 0;
  virtual void close() = 0;
};

// Where an engine has labels, these say whose a container is.
constexpr std::string_view store_label = "curfew.store";
constexpr std::string_view session_label = "curfew.session";
constexpr std::string_view warm_label = "curfew.warm";

/// Any user may write to it. gVisor would also put an empty /tmp in memory, were it not there.
constexpr std::string_view kept_file = "/tmp/.curfew-kept";

/// Where a sandbox without root may write what its programs are to trust.
constexpr std::string_view trust_directory = "/.curfew-trust";

struct container_ref {
  /// The identity of the engine that made it.
  std::string engine;
  session_id session;
  /// Unless the log has it, the back end fills it in once it has found the container.
  std::optional<std::string> id;
  /// Its files may have to outlast its processes, so it gets the `kept_file` with its guest.
  bool keeps_files = false;
  flag_or_auto sudo;
  /// A start may have much memory to read.
  bool hibernates = false;
  /// A create fills it in.
  std::optional<std::string> image_id;

  struct local_cgroup {
    std::string name;
    /// These two as `resource_use::run`: the cgroup's own, and the engine's for it.
    std::string instance;
    std::string run;
  };
  /// For the back end, if it has found that on this machine.
  std::optional<local_cgroup> cgroup;
  /// As in `sandbox_record`.
  wall_time needed_until = wall_time::max();
  /// Its session has ended, so a create need not wait for it any more.
  bool is_abandoned = false;
};

/// What a container is to be made with.
struct container_order {
  sandbox_spec spec;
  /// The image's variables, if a `snapshot` takes the place of the image.
  v1::string_map env;
  store_id owner;
  bool is_warm = false;
  std::optional<snapshot_id> snapshot;
  /// As in `sandbox_address`.
  bool may_wait = false;
};

struct inspection {
  container_state state = container_state::running;
  /// If it has stopped. An engine need not know whether it was told to.
  std::optional<death_cause> death;

  /// For one that does not run.
  [[nodiscard]] std::string description() const {
    if (state == container_state::frozen)
      return "the container has been paused";
    return death ? death->detail : "the container has died";
  }
};

/// Whether no other node can be leading. A back end asks just before each request that changes
/// anything.
using leadership = std::function<bool()>;

/// Gives an archive in pieces, and then an empty one.
using piece_source = std::function<task<std::string>()>;

/// One engine, for the tasks of one thread. Every call throws `failure`, and the arguments must
/// last until it has finished.
class backend {
public:
  virtual ~backend() = default;

  /// Comes first. An engine that tells of changes to the store's containers passes them on.
  virtual void follow(const store_id& /*owner*/,
                      const std::function<void(const session_id&)>& /*on_change*/) {}

  /// Fails if the guest cannot run there.
  virtual task<engine_description> describe() = 0;

  /// Creates the container with the guest as its first process, fills in its id, and starts it. It
  /// takes the place of any that has been made for the same session, unless that will do. This also
  /// throws `problem_error`.
  virtual task<std::unique_ptr<guest_stream>> create(container_ref& container,
                                                     const container_order& order) = 0;

  /// For one that has stopped.
  virtual task<std::unique_ptr<guest_stream>> start(container_ref& container) = 0;

  /// Reaches the guest of that number, which is started as `user` if it does not run. Without a
  /// user it is the container's own. It starts in the container's directory, or else `at_root`.
  virtual task<std::unique_ptr<guest_stream>> connect(container_ref& container, std::size_t number,
                                                      const std::string& user, bool at_root) = 0;

  /// Otherwise a container has only guest 0.
  [[nodiscard]] virtual bool can_change_user(const container_ref&) const { return true; }
  [[nodiscard]] virtual bool can_limit_pids() const { return true; }
  /// Otherwise the guest is asked.
  [[nodiscard]] virtual bool can_measure() const { return true; }

  /// Copies the guest's program into a container that may have lost it, unless it is read-only.
  virtual task<> install_guest(container_ref&) { co_return; }

  /// Like any call, it throws `not_running` if the container has been removed.
  virtual task<inspection> inspect(container_ref& container) = 0;

  /// Nothing if it has no processes, and the engine has nothing left of its last run.
  virtual task<std::optional<resource_use>> measure(container_ref&) { co_return std::nullopt; }

  /// Whether the kernel has killed a process of this run for that. Nothing if it cannot tell.
  virtual task<std::optional<bool>> has_run_out_of_memory(container_ref&) {
    co_return std::nullopt;
  }

  /// The bytes that it has written, as seen from outside. Nothing if the engine enforces the limit.
  virtual task<std::optional<std::uint64_t>> disk_usage(container_ref&) { co_return std::nullopt; }

  /// Whether a container's writes outlast a stop under any runtime. Otherwise that is tried out.
  [[nodiscard]] virtual bool keeps_writes() const { return false; }
  /// As the engine stores it, perhaps with other bytes around it.
  virtual task<std::string> read_kept_file(container_ref&) { co_return ""; }

  /// Whether a container with a gateway has all its connections handed to the guest. Otherwise its
  /// programs need the variables for a proxy.
  [[nodiscard]] virtual bool can_redirect(const std::optional<std::string>& /*runtime*/) const {
    return false;
  }

  /// Each of these three succeeds if there is nothing to do.
  virtual task<> freeze(container_ref& container) = 0;
  virtual task<> thaw(container_ref& container) = 0;
  /// Its guest has been told to end. This waits a moment for that, and then kills it.
  virtual task<> stop(container_ref& container) = 0;

  /// Succeeds if its own engine does not have it, or no longer does.
  virtual task<> remove(container_ref& container) = 0;

  /// Running or not. It leaves out a container that only has the labels from its image.
  virtual task<std::vector<labelled_container>> list(const store_id& owner) = 0;

  /// These four also throw `problem_error`.
  virtual task<std::vector<v1::image>> list_images() = 0;
  virtual task<> pull_image(const v1::pull_image& wanted) = 0;
  virtual task<> import_image(const std::string& name, const piece_source& next) = 0;
  virtual task<> remove_image(const std::string& name) = 0;

  /// Otherwise no snapshot has memory, and a container that is to hibernate cannot be created.
  [[nodiscard]] virtual bool can_save_memory() const { return false; }
  /// Stops it so that the next start brings its processes back. No guest has a stream.
  virtual task<> hibernate(container_ref& container) { return stop(container); }
  /// It is durable, and the container is as it was. With memory, no guest has a stream. These also
  /// throw `problem_error`.
  virtual task<snapshot_details> take_snapshot(container_ref& container,
                                               const snapshot_record& wanted) = 0;
  /// Succeeds if there is none.
  virtual task<> remove_snapshot(snapshot_id id) = 0;
  /// The archives are of a whole root file system. An import returns its size.
  virtual task<piece_source> export_snapshot(snapshot_id id) = 0;
  virtual task<std::uint64_t> import_snapshot(snapshot_id id, const piece_source& next) = 0;
};

} // namespace curfew::sandboxes
