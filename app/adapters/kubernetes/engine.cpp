// Kubernetes can neither pause a container nor start one again with its files. So a pod runs until
// it is removed, the guest's program puts its processes to sleep, and a label remembers that.

#include "app/adapters/kubernetes/engine.hpp"

#include "app/adapters/kubernetes/exec.hpp"
#include "app/adapters/kubernetes/informer.hpp"
#include "app/adapters/kubernetes/manifest.hpp"

#include <boost/json/serialize.hpp>

namespace curfew::kubernetes {
namespace {

using sandboxes::container_order;
using sandboxes::container_ref;
using stream_ptr = std::unique_ptr<sandboxes::guest_stream>;
using phase = pod::phase;

/// The cluster starts them on many nodes, and says itself when it has too many requests.
constexpr std::size_t concurrent_starts = 32;
/// The kubelet tells of no progress while it pulls an image.
constexpr std::chrono::minutes longest_start{10};

problem_error no_room(const std::string& engine, const std::string& cause) {
  return problem_error{errors::no_capacity(
      fmt::format(R"(the engine "{}" has no room for the pod: {})", engine, cause),
      errors::try_again_soon)};
}

/// For a create that is tried again.
problem_error undecided(const std::string& engine, const std::string& cause) {
  auto refusal = no_room(engine, cause);
  refusal.problem.reason = errors::is_undecided;
  return refusal;
}

/// One that waits for a node counts as stopped.
container_state state_of(const pod& found) {
  if (found.stage == phase::submitted || found.stage == phase::unschedulable)
    return container_state::stopped;
  return found.stage == phase::over ? container_state::absent : found.state();
}

class pod_engine final : public sandboxes::backend {
public:
  pod_engine(asio::io_context& io, const engine_settings& settings, sandboxes::leadership leads)
      : thread_{io.get_executor()}, api_{std::make_shared<api>(io, settings, std::move(leads))} {}
  pod_engine(const pod_engine&) = delete;
  pod_engine& operator=(const pod_engine&) = delete;
  ~pod_engine() override { pods_->close(); }

  void follow(const store_id& owner, const informer::listener& on_change) override {
    owner_ = owner.text();
    pods_ = std::make_shared<informer>(thread_, api_, owner, on_change);
  }

  task<engine_description> describe() override {
    co_await pods_->require_listed();
    const auto answer = co_await api_->call("GET", "/version");
    answer.require_success("describe itself");
    if (const auto& trouble = pods_->trouble())
      throw failure{*trouble};
    auto identity = co_await api_->identity();
    co_return engine_description{std::move(identity), concurrent_starts, true, true};
  }

  task<stream_ptr> create(container_ref& container, const container_order& order) override {
    const auto name = container_of(container.session);
    co_await despite_outage(order, pods_->require_listed());
    const auto* left = pods_->find(name);
    container.id.reset();
    if (left != nullptr && (left->is_warm != order.is_warm || left->stage == phase::over))
      co_await remove(container);
    if (pods_->find(name) == nullptr)
      co_await submit(container, order);
    const auto started = co_await await_start(container, order.may_wait);
    container.id = started.uid;
    container.image_id = started.image_id;
    tighten_deadline(container, started);
    const std::string own_user;
    co_return co_await connect(container, 0, own_user, false);
  }

  task<stream_ptr> start(container_ref& container) override {
    co_await mark(container, "");
    const std::string own_user;
    co_return co_await connect(container, 0, own_user, false);
  }

  task<stream_ptr> connect(container_ref& container, std::size_t number, const std::string& user,
                           bool /*at_root*/) override {
    if (const auto found = co_await require_pod(container); found.sleep == "stopped")
      throw failure{"the sandbox is stopped"};
    std::vector<std::string> words{"bridge", std::to_string(number)};
    if (!user.empty())
      words.insert(words.end(), {user, "0"});
    co_return co_await open_guest(*api_, container_of(container.session), std::move(words));
  }

  [[nodiscard]] bool can_change_user(const container_ref& container) const override {
    return container.sudo.given == true;
  }
  [[nodiscard]] bool can_limit_pids() const override { return false; }
  [[nodiscard]] bool can_measure() const override { return false; }
  [[nodiscard]] bool keeps_writes() const override { return true; }

  task<sandboxes::inspection> inspect(container_ref& container) override {
    const auto found = co_await require_pod(container);
    tighten_deadline(container, found);
    co_return sandboxes::inspection{found.state()};
  }

  task<> freeze(container_ref& container) override {
    if (const auto found = co_await require_pod(container); found.sleep == "stopped")
      co_return;
    co_await mark(container, "frozen");
    co_await signal_all(container, "freeze");
  }

  task<> thaw(container_ref& container) override {
    if (const auto found = co_await require_pod(container);
        found.state() != container_state::frozen)
      co_return;
    co_await signal_all(container, "thaw");
    co_await mark(container, "");
  }

  task<> stop(container_ref& container) override {
    co_await mark(container, "stopped");
    co_await signal_all(container, "kill");
  }

  task<> remove(container_ref& container) override {
    const auto name = container_of(container.session);
    const auto found = co_await look_for(container);
    if (!found)
      co_return;
    if (!found->is_being_deleted) {
      auto options = fmt::format(R"({{"preconditions":{{"uid":"{}"}}}})", found->uid);
      const auto answer = co_await api_->call("DELETE", api_->pods('/' + name), std::move(options));
      if (answer.status != 404 && answer.status != 409)
        answer.require_success("delete the pod");
    }
    const std::function is_gone = [&](const pod* now) {
      return now == nullptr || now->uid != found->uid;
    };
    co_await await(name, is_gone, "its node has yet to remove the pod");
  }

  task<std::vector<labelled_container>> list(const store_id&) override {
    co_await pods_->require_listed();
    const auto identity = co_await api_->identity();
    std::vector<labelled_container> all;
    for (const auto& [name, one] : pods_->all())
      all.push_back({one.uid, name, one.session, identity, state_of(one), one.is_warm});
    co_return all;
  }

  task<std::vector<v1::image>> list_images() override { throw keeps_no_images(); }
  task<> pull_image(const v1::pull_image&) override { throw keeps_no_images(); }
  task<> import_image(const std::string&, const sandboxes::piece_source&) override {
    throw keeps_no_images();
  }
  task<> remove_image(const std::string&) override { throw keeps_no_images(); }

  task<snapshot_details> take_snapshot(container_ref&, const snapshot_record&) override {
    throw keeps_no_snapshots();
  }
  task<> remove_snapshot(snapshot_id) override { co_return; }
  task<sandboxes::piece_source> export_snapshot(snapshot_id) override {
    throw keeps_no_snapshots();
  }
  task<std::uint64_t> import_snapshot(snapshot_id, const sandboxes::piece_source&) override {
    throw keeps_no_snapshots();
  }

private:
  [[nodiscard]] const engine_settings& settings() const { return api_->settings(); }

  [[nodiscard]] problem_error keeps_no_images() const {
    return problem_error{errors::not_supported(fmt::format(
        R"(the engine "{}" is Kubernetes, whose nodes pull images from a registry themselves; )"
        "Curfew manages those of the built-in engine, Docker and Podman",
        settings().name))};
  }

  [[nodiscard]] problem_error keeps_no_snapshots() const {
    return problem_error{errors::not_supported(fmt::format(
        R"(the engine "{}" is Kubernetes, which has no snapshots or forks; the built-in engine, )"
        "Docker and Podman have, and a snapshot that is exported there can be a policy's image",
        settings().name))};
  }

  [[nodiscard]] std::string address_of_neighbor() const {
    const auto& all = pods_->all();
    const auto found =
        std::ranges::find(all, phase::running, [](const auto& one) { return one.second.stage; });
    return found != all.end() ? found->second.address : "";
  }

  /// A create that may wait does not lose its place to an API server that is away for a moment.
  template <class Result>
  task<Result> despite_outage(const container_order& order, task<Result> step) {
    try {
      co_return co_await std::move(step);
    } catch (const failure& error) {
      if (!order.may_wait)
        throw;
      throw undecided(settings().name, error.what());
    }
  }

  /// Creates that count against one ResourceQuota at once can conflict. Any 409 that this returns
  /// is about the name.
  task<response> post(std::string manifest) {
    for (const auto give_up_at = steady::now() + settings().timeout;;) {
      auto answer = co_await api_->call("POST", api_->pods(""), manifest);
      const bool conflicts =
          answer.status == 409 && text_at(answer.json(), "/reason") != "AlreadyExists";
      if (answer.status >= 500 || (conflicts && steady::now() > give_up_at))
        answer.require_success("create the pod");
      if (!conflicts)
        co_return answer;
      co_await pause_for(std::chrono::milliseconds{100});
    }
  }

  task<> submit(const container_ref& container, const container_order& order) {
    const auto name = container_of(container.session);
    auto manifest = manifest_for(container, order, settings().kubernetes, address_of_neighbor());
    const auto answer = co_await despite_outage(order, post(std::move(manifest)));
    if (answer.status == 403 && answer.message().find("exceeded quota") != std::string::npos)
      throw no_room(settings().name, answer.message());
    // An earlier try has made it.
    if (answer.status != 409)
      answer.require_success("create the pod");
    const std::function is_there = [](const pod* now) { return now != nullptr; };
    co_await await(name, is_there, "the API server does not show the pod with this store's label");
  }

  task<pod> await_start(const container_ref& container, bool may_wait) {
    const auto name = container_of(container.session);
    for (const auto began = steady::now();;) {
      const auto* found = pods_->find(name);
      if (found == nullptr || container.is_abandoned)
        throw failure{"the pod was deleted before it had started"};
      if (found->stage == phase::running)
        co_return *found;
      require_progress(*found, steady::now() - began, may_wait);
      co_await pods_->await_change(name);
    }
  }

  void require_progress(const pod& found, steady::duration waited, bool may_wait) const {
    if (found.stage == phase::submitted && (may_wait || waited > settings().timeout))
      throw(may_wait ? undecided : no_room)(settings().name, "no scheduler has looked at it");
    // A node can turn away what the scheduler has given it.
    if (found.stage == phase::unschedulable || found.cause_code == causes::evicted.code)
      throw no_room(settings().name, found.cause);
    if (found.stage == phase::cannot_start || found.stage == phase::over)
      throw failure{fmt::format("the pod cannot start: {}{}", found.cause,
                                found.cause.starts_with("ErrImageNeverPull")
                                    ? R"(; give the policy pull = "missing")"
                                    : "")};
    if (waited > std::max<duration>(longest_start, settings().timeout))
      throw failure{"the pod's node has not started it; the namespace's events tell why"};
  }

  task<> await(std::string name, const std::function<bool(const pod*)>& holds,
               std::string_view otherwise) {
    for (const auto give_up_at = steady::now() + settings().timeout; !holds(pods_->find(name));) {
      if (steady::now() > give_up_at)
        throw failure{pods_->trouble().value_or(std::string{otherwise})};
      co_await pods_->await_change(name);
    }
  }

  /// Only the API server's own word counts that there is none. A pod that merely has the name is
  /// somebody else's.
  task<std::optional<pod>> look_for(const container_ref& container) {
    const auto name = container_of(container.session);
    const auto is_own = [&](const pod& one) {
      return container.id ? container.id == one.uid
                          : one.store == owner_ && one.session == container.session.text();
    };
    co_await pods_->require_listed();
    if (const auto* known = pods_->find(name); known != nullptr && is_own(*known))
      co_return *known;
    const auto answer = co_await api_->call("GET", api_->pods('/' + name));
    // A gateway before the API server has a 404 of its own.
    if (answer.status != 404 || text_at(answer.json(), "/reason") != "NotFound")
      if (auto found = pod::in(answer.require_success("inspect the pod").json()); is_own(found))
        co_return found;
    const auto identity = co_await api_->identity();
    sandboxes::require_own_engine(container, identity, settings());
    co_return std::nullopt;
  }

  task<pod> require_pod(const container_ref& container) {
    auto found = co_await look_for(container);
    if (!found)
      throw sandboxes::not_running{causes::removed("something other than Curfew deleted its pod")};
    if (found->stage == phase::over)
      throw sandboxes::not_running{death_cause{found->cause_code, found->cause}};
    co_return std::move(*found);
  }

  task<> mark(const container_ref& container, std::string_view sleep) {
    const auto name = container_of(container.session);
    const auto found = co_await require_pod(container);
    if (found.sleep == sleep)
      co_return;
    auto patch = fmt::format(R"({{"metadata":{{"uid":"{}","labels":{{"{}":{}}}}}}})", found.uid,
                             sleep_label, sleep.empty() ? "null" : fmt::format(R"("{}")", sleep));
    const auto answer = co_await api_->call("PATCH", api_->pods('/' + name), std::move(patch));
    answer.require_success("label the pod");
    const std::function is_marked = [&](const pod* now) {
      return now == nullptr || now->sleep == sleep;
    };
    co_await await(name, is_marked, "the API server does not show the pod's new label");
  }

  task<> signal_all(const container_ref& container, std::string verb) {
    return run_guest(*api_, container_of(container.session), {std::move(verb)});
  }

  /// For a pod that has been warm, or pending for long: its deadline counts from its start. Nothing
  /// waits for this.
  void tighten_deadline(const container_ref& container, const pod& found) {
    constexpr std::int64_t tolerated_seconds = 30;
    const auto seconds =
        deadline_for(container.needed_until, found.started_at.value_or(system_time()));
    if (!seconds || *seconds + tolerated_seconds >= found.deadline.value_or(INT64_MAX))
      return;
    auto patch =
        fmt::format(R"({{"metadata":{{"uid":"{}"}},"spec":{{"activeDeadlineSeconds":{}}}}})",
                    found.uid, *seconds);
    asio::co_spawn(thread_, keep_patching(api_, container_of(container.session), std::move(patch)),
                   asio::detached);
  }

  /// For some minutes, unless the server refuses.
  static task<> keep_patching(std::shared_ptr<api> server, std::string name, std::string patch) {
    for (std::chrono::seconds pause{1}; pause < std::chrono::minutes{5}; pause *= 2) {
      try {
        const auto answer = co_await server->call("PATCH", server->pods('/' + name), patch);
        if (answer.status < 500)
          co_return;
      } catch (const failure&) {
        // The API server is away.
      }
      co_await pause_for(pause);
    }
  }

  asio::any_io_executor thread_;
  std::shared_ptr<api> api_;
  std::shared_ptr<informer> pods_;
  std::string owner_;
};

} // namespace

std::shared_ptr<sandboxes::backend>
make_backend(asio::io_context& io, const engine_settings& settings, sandboxes::leadership leads) {
  return std::make_shared<pod_engine>(io, settings, std::move(leads));
}

} // namespace curfew::kubernetes
