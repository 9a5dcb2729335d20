#pragma once

#include "messages/egress_grant.hpp"
#include "messages/fleet.hpp"
#include "messages/sandbox_job.hpp"
#include "messages/v1/images.hpp"

namespace curfew {

/// A sandbox, and how to reach it.
struct sandbox_address {
  engine_settings engine;
  sandbox_record sandbox;
  /// Its start command, if it has one.
  std::optional<guest::start> start;
  /// For a create: its session is yet to exist.
  bool is_warm = false;
  /// The one that is to be taken.
  std::optional<snapshot_record> snapshot;
  /// If it has a gateway. Without one, that lets nothing out.
  egress::grant_ptr egress;
  /// For a suspension that nobody has asked for. It fails if the sandbox is computing.
  bool only_if_idle = false;
  /// For a create: it is tried again after `no_capacity`, so it need not wait for a verdict.
  bool may_wait = false;
};

/// `create` replaces or completes what an earlier try has left. If it fails with `no_capacity`, an
/// alert tells when to try again. `start` is for a container that has stopped.
/// The five after that succeed if there is nothing to do. `freeze` ends the passive jobs, and
/// `stop` and `hibernate` all. A `snapshot` that exists already is not taken again.
enum class container_action : std::uint8_t {
  create,
  inspect,
  start,
  thaw,
  freeze,
  stop,
  hibernate,
  remove,
  snapshot
};

/// It succeeds if the engine with that identity does not have it.
struct snapshot_removal {
  snapshot_id id;
  std::string engine;
};

struct snapshot_export {
  snapshot_id id;
};

/// The reply is a `v1::snapshot` that has only its bytes.
struct snapshot_import {
  snapshot_id id;
  std::string content;
  /// What is left of its tenant's quota, and the answer for a longer archive.
  std::uint64_t room = UINT64_MAX;
  std::optional<v1::problem> too_large;
};

struct image_job {
  std::variant<v1::list_images, v1::pull_image, v1::import_image, v1::remove_image,
               snapshot_removal, snapshot_export, snapshot_import>
      request;
  /// Has the archive, unless the request or the reply does.
  std::shared_ptr<curfew::transfer> transfer;
};

/// Does what the fleet says to containers, and decides nothing about them. Each call returns at
/// once, and calls `done` exactly once, from any thread.
class container_engine {
public:
  template <class T>
  using completion = std::function<void(T)>;

  /// For what it finds by itself.
  struct listener {
    std::function<void(const session_id&, sandbox_alert)> on_alert;
    std::function<void(const session_id&, sandbox_report)> on_report;
  };

  virtual ~container_engine() = default;

  /// Comes first. `term` rises with each service that serves the store.
  virtual void begin_term(store_id owner, std::uint64_t term, listener tell) = 0;

  virtual void describe(const engine_settings& engine,
                        completion<or_problem<engine_description>> done) = 0;

  /// Those of this store, without any that only has its labels from its image.
  virtual void list_containers(const engine_settings& engine,
                               completion<or_problem<std::vector<labelled_container>>> done) = 0;

  virtual void manage_images(const engine_settings& engine, std::shared_ptr<image_job> job,
                             completion<v1::reply> done) = 0;

  /// One at a time for each sandbox.
  virtual void act(container_action action, const sandbox_address& where,
                   completion<observation> done) = 0;

  /// For a container that is thought to run.
  virtual void perform(const sandbox_address& where, std::shared_ptr<sandbox_job> job,
                       completion<sandbox_result> done) = 0;

  /// Ends the connections that previews have to a port.
  virtual void close_port(const session_id& session, std::uint64_t port) = 0;

  /// Ends the connections out of a sandbox that the new grant would not have let begin.
  virtual void set_egress(const session_id& session, egress::grant_ptr given) = 0;

  /// The session has ended: its jobs finish without waiting for the engine.
  virtual void abandon(const session_id& session) = 0;

  /// The same for all work, now and later, which is answered with `draining`.
  virtual void abandon_all() = 0;
};

} // namespace curfew
