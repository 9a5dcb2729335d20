#include "app/adapters/docker/engine.hpp"

#include "app/adapters/docker/accounting.hpp"
#include "app/adapters/docker/definitions.hpp"
#include "app/adapters/docker/images.hpp"
#include "app/adapters/docker/snapshots.hpp"
#include "app/adapters/http/outgoing.hpp"
#include "app/adapters/sandbox/guest_program.hpp"
#include "app/formats/tar/tar.hpp"
#include "messages/errors.hpp"

#include <boost/json/serialize.hpp>
#include <fmt/format.h>

#include <sys/stat.h>
#include <sys/utsname.h>

namespace curfew::docker {
namespace {

using sandboxes::container_order;
using sandboxes::container_ref;
using stream_ptr = std::unique_ptr<sandboxes::guest_stream>;

/// Changes when another engine may have come to that address: with a socket's file, which an engine
/// makes anew when it starts, and otherwise each minute.
std::int64_t stamp_of(const engine_url& url) {
  if (struct stat found{}; ::stat(url.socket.c_str(), &found) == 0)
    return found.st_ctim.tv_sec * std::nano::den + found.st_ctim.tv_nsec;
  return steady::now().time_since_epoch() / std::chrono::minutes{1};
}

std::string label_in(const boost::json::value& described, std::string_view labels,
                     std::string_view name) {
  return text_at(described, fmt::format("{}/{}", labels, name));
}

std::string path_of(const container_ref& container, std::string_view rest) {
  return fmt::format("/containers/{}{}", http::escaped(container.id.value()), rest);
}

/// Those that its image declares. No quota covers them.
std::set<std::string> volumes_of(const boost::json::value& described) {
  std::set<std::string> names;
  for (const auto& mount : list_at(described, "/Mounts"))
    if (text_at(mount, "/Type") == "volume")
      names.insert(text_at(mount, "/Name"));
  return names;
}

container_state state_in(const boost::json::value& described) {
  if (value_at(described, "/State/Paused") == true)
    return container_state::frozen;
  return value_at(described, "/State/Running") == true ? container_state::running
                                                       : container_state::stopped;
}

class engine final : public sandboxes::backend {
public:
  engine(asio::io_context& io, const engine_settings& settings, sandboxes::leadership leads)
      : api_{io, settings, std::move(leads)} {}

  /// Podman takes long to describe itself, so that is asked only of a socket that is new.
  task<engine_description> describe() override {
    try {
      co_await api_.ping();
    } catch (const failure&) {
      stamp_ = 0;
      throw;
    }
    if (!facts_ || stamp_ != stamp_of(api_.settings().url))
      co_await learn_facts();
    const auto& facts = facts_.value();
    if (utsname own{}; ::uname(&own) == 0 && !facts.architecture.empty() &&
                       facts.architecture != architecture_named(own.machine))
      throw failure{fmt::format("the engine runs on {}, but the guest that this daemon puts into "
                                "sandboxes is built for {}; run Curfew on the same architecture",
                                facts.architecture, own.machine)};
    // Starting a container keeps about one processor busy, and much of it is under the engine's
    // own locks.
    co_return engine_description{facts.identity, std::clamp<std::size_t>(facts.cpus, 2, 8),
                                 facts.can_freeze};
  }

  task<stream_ptr> create(container_ref& container, const container_order& given) override {
    auto order = given;
    if (order.snapshot)
      order.spec.image = image_of(*order.snapshot);
    const auto& spec = order.spec;
    const v1::pull_image fetching{spec.image};
    boost::json::value image;
    if (spec.pull != pull_policy::always)
      image = co_await describe_image(api_, spec.image);
    if (image.is_null() && spec.pull != pull_policy::never) {
      co_await pull(api_, fetching);
      image = co_await describe_image(api_, spec.image);
    }
    if (image.is_null() && order.snapshot)
      throw failure{"the engine does not have the snapshot " + order.snapshot->text()};
    // It may be another tenant's.
    if (image.is_null() || (!order.snapshot && describes_snapshot(image)))
      throw failure{fmt::format(R"(the engine cannot create a container from {}: it has no such )"
                                R"(image; fetch it there, or give the policy pull = "missing")",
                                spec.image)};
    if (const auto volumes = value_at(image, "/Config/Volumes");
        spec.keep_for && volumes.is_object() && !volumes.get_object().empty())
      throw failure{"keep_for would leave out the volumes that the image declares; use an image "
                    "without VOLUME, or the built-in engine"};
    container.image_id = text_at(image, "/Id");
    const first_process guest{spec, image};
    if (!facts_)
      co_await learn_facts();
    for (auto host = facts_.value();;) {
      try {
        const definition wanted{container.session, order, guest, host};
        auto stream = co_await create_and_run(container, wanted);
        facts_.value().features = host.features;
        co_return stream;
      } catch (const failure& error) {
        const auto fewer = host.features.without_cause_of(error.what());
        if (std::exchange(host.features, fewer) == fewer)
          throw;
      }
      co_await remove(container);
    }
  }

  task<stream_ptr> connect(container_ref& container, std::size_t number, const std::string& user,
                           bool at_root) override {
    co_await require_id(container);
    const auto answer =
        co_await api_.call("POST", path_of(container, "/exec"),
                           bridge_definition(number, user, at_root, container.sudo.given == true));
    const auto id = text_at(answer.require_success("reach the guest").json(), "/Id");
    co_return co_await api_.attach("/exec/" + http::escaped(id) + "/start",
                                   R"({"Detach":false,"Tty":false})");
  }

  task<> install_guest(container_ref& container) override {
    static const auto program =
        tar::pack_file(std::string{guest_file}, sandboxes::guest_program(), 0555);
    static const auto kept = tar::pack_file(std::string{sandboxes::kept_file.substr(1)}, "", 0666);
    co_await unpack(container, program);
    if (container.keeps_files)
      co_await unpack(container, kept);
  }

  task<std::string> read_kept_file(container_ref& container) override {
    const auto path = "/archive?path=" + http::escaped(sandboxes::kept_file);
    const auto answer = co_await api_.call("GET", path_of(container, path));
    co_return answer.require_success("read a file of the container").body;
  }

  task<std::optional<std::uint64_t>> disk_usage(container_ref& container) override {
    const auto details = co_await details_of(container, "?size=true");
    const auto volumes = volumes_of(details);
    if (volumes.empty() && label_in(details, "/Config/Labels", quota_label) == "true")
      co_return std::nullopt;
    auto bytes = size_at(details, "/SizeRw");
    if (volumes.empty())
      co_return bytes;
    const auto answer = co_await api_.call("GET", "/system/df?type=volume");
    const auto usage = answer.require_success("measure its volumes").json();
    for (const auto& volume : list_at(usage, "/Volumes"))
      if (volumes.contains(text_at(volume, "/Name")))
        bytes += size_at(volume, "/UsageData/Size");
    co_return bytes;
  }

  task<stream_ptr> start(container_ref& container) override {
    co_await require_id(container);
    auto stream = co_await api_.attach(
        path_of(container, "/attach?stream=1&stdin=1&stdout=1&stderr=1&detachKeys="), "");
    const auto answer = co_await api_.call("POST", path_of(container, "/start"));
    answer.require_success("start the container");
    co_return stream;
  }

  task<sandboxes::inspection> inspect(container_ref& container) override {
    auto details = co_await settled_details_of(container);
    sandboxes::inspection found{state_in(details)};
    if (found.state == container_state::stopped && !facts_)
      co_await learn_facts();
    if (found.state == container_state::stopped)
      found.death = co_await cause_of_death(api_, std::move(details), facts_.value().is_podman);
    co_return found;
  }

  task<std::optional<resource_use>> measure(container_ref& container) override {
    if (auto use = measure_again(container))
      co_return use;
    auto details = co_await details_of(container);
    if (state_in(details) == container_state::stopped)
      co_return std::nullopt;
    co_return co_await docker::measure(api_, container, std::move(details));
  }

  task<std::optional<bool>> has_run_out_of_memory(container_ref& container) override {
    if (!api_.settings().url.socket.empty())
      if (const auto use = co_await measure(container); use && use->memory_kills)
        co_return use->memory_kills > 0U;
    if (!facts_ || facts_->is_podman)
      co_return std::nullopt;
    auto details = co_await details_of(container);
    co_return co_await docker::has_run_out_of_memory(api_, std::move(details));
  }

  task<> freeze(container_ref& container) override {
    return leave(container_state::running, container, "/pause");
  }

  task<> thaw(container_ref& container) override {
    return leave(container_state::frozen, container, "/unpause");
  }

  task<> stop(container_ref& container) override {
    const auto kill_at = steady::now() + std::chrono::seconds{2};
    const auto give_up_at = kill_at + api_.settings().timeout;
    for (auto found = co_await state_of(container); found != container_state::stopped;
         found = co_await state_of(container)) {
      if (steady::now() > give_up_at)
        throw failure{"the engine has not stopped the container"};
      if (found == container_state::frozen)
        co_await thaw(container);
      if (found == container_state::frozen || steady::now() > kill_at)
        co_await leave(container_state::running, container, "/kill");
      co_await pause_for(std::chrono::milliseconds{40});
    }
  }

  task<> remove(container_ref& container) override {
    co_await look_for(container);
    response answer{404};
    if (container.id)
      answer = co_await api_.call("DELETE", path_of(container, "?force=true&v=true"));
    if (answer.status == 404)
      co_await require_own_engine(container);
    else
      answer.require_success("remove the container");
  }

  task<std::vector<labelled_container>> list(const store_id& owner) override {
    const auto self = co_await describe();
    auto found = co_await labelled(store_label, owner.text());
    for (auto& one : found)
      one.engine = self.identity;
    co_return found;
  }

  task<std::vector<v1::image>> list_images() override { return named_images(api_); }
  task<> pull_image(const v1::pull_image& wanted) override { return pull(api_, wanted); }
  task<> remove_image(const std::string& name) override { return remove_named_image(api_, name); }

  task<> import_image(const std::string&, const sandboxes::piece_source&) override {
    throw problem_error{errors::not_supported(
        fmt::format(R"(the engine "{}" takes archives from docker load or docker import; only the )"
                    "built-in engine takes them from Curfew",
                    api_.settings().name))};
    co_return;
  }

  task<snapshot_details> take_snapshot(container_ref& container,
                                       const snapshot_record& wanted) override {
    auto details = co_await details_of(container);
    co_return co_await commit(api_, std::move(details), wanted);
  }
  task<> remove_snapshot(snapshot_id id) override { return remove_snapshot_image(api_, id); }
  task<sandboxes::piece_source> export_snapshot(snapshot_id id) override {
    return export_root(api_, id);
  }
  task<std::uint64_t> import_snapshot(snapshot_id id,
                                      const sandboxes::piece_source& next) override {
    return import_root(api_, id, next);
  }

private:
  task<> learn_facts() {
    const auto stamp = stamp_of(api_.settings().url);
    const auto answer = co_await api_.call("GET", "/info");
    facts_ = engine_facts::in(answer.require_success("describe itself").json());
    stamp_ = stamp;
  }

  task<stream_ptr> create_and_run(container_ref& container, const definition& wanted) {
    const auto& limits = wanted.order.spec;
    container.id.reset();
    auto answer = co_await define(wanted);
    // An earlier daemon has asked for it, and the engine may still be at work on that.
    for (const auto give_up_at = steady::now() + api_.settings().timeout;
         answer.body.find("already in use") != std::string::npos && steady::now() < give_up_at;) {
      co_await pause_for(std::chrono::milliseconds{100});
      co_await remove(container);
      container.id.reset();
      answer = co_await define(wanted);
    }
    const auto created = answer.require_success("create a container from " + limits.image).json();
    // Docker goes on without a limit that the kernel lacks, and only says so.
    for (const auto& warning : list_at(created, "/Warnings"))
      if (const auto text = text_at(warning, ""); text.find("discarded") != std::string::npos)
        throw failure{"the engine cannot enforce the policy's limits: " + text};
    container.id = text_at(created, "/Id");
    if (limits.runtime && wanted.host.is_podman)
      co_await require_runtime(container, *limits.runtime);
    co_await install_guest(container);
    co_return co_await start(container);
  }

  task<> unpack(container_ref& container, std::string_view archive) {
    const request wanted{"PUT", path_of(container, "/archive?path=%2F&copyUIDGID=false"), archive,
                         "application/x-tar"};
    const auto answer = co_await api_.call(wanted);
    if (answer.status == 404)
      co_await details_of(container);
    answer.require_success("copy the guest into the container");
  }

  task<boost::json::value> details_of(container_ref& container, std::string query = {}) {
    co_await require_id(container);
    const auto answer = co_await api_.call("GET", path_of(container, "/json" + query));
    if (answer.status == 404)
      co_await report_missing(container);
    co_return answer.require_success("inspect the container").json();
  }

  task<boost::json::value> settled_details_of(container_ref& container) {
    auto details = co_await details_of(container);
    // Podman has yet to unmount it, and would do that amid the next start.
    for (int tries = 0; tries < 100 && text_at(details, "/State/Status") == "stopped"; ++tries) {
      co_await pause_for(std::chrono::milliseconds{20});
      details = co_await details_of(container);
    }
    co_return details;
  }

  task<container_state> state_of(container_ref& container) {
    const auto details = co_await settled_details_of(container);
    co_return state_in(details);
  }

  /// The engines refuse an action in different ways if the container is not in that state.
  task<> leave(container_state state, container_ref& container, std::string action) {
    co_await require_id(container);
    const auto answer = co_await api_.call("POST", path_of(container, action));
    if (answer.succeeded())
      co_return;
    if (const auto found = co_await state_of(container); found == state)
      answer.require_success(action.substr(1) + " the container");
  }

  task<response> define(const definition& wanted) {
    const auto& spec = wanted.order.spec;
    if (spec.runtime && wanted.host.is_podman)
      co_return co_await api_.call("POST", "/v4.0.0/libpod/containers/create",
                                   podman_definition(wanted));
    // Here Podman has systemd run a timer even for a check that is cancelled.
    bool cancels_health_check = true;
    if (wanted.host.is_podman)
      cancels_health_check = co_await may_have_health_check(spec.image);
    co_return co_await api_.call("POST", "/containers/create?name=" + container_of(wanted.session),
                                 container_definition(wanted, cancels_health_check));
  }

  task<bool> may_have_health_check(const std::string& image) {
    const auto answer =
        co_await api_.call("GET", "/v4.0.0/libpod/images/" + http::escaped(image) + "/json");
    co_return !answer.succeeded() || !value_at(answer.json(), "/Healthcheck").is_null();
  }

  /// Podman before 6 takes its default, whatever it is asked for.
  task<> require_runtime(const container_ref& container, std::string wanted) {
    const auto answer = co_await api_.call("GET", "/v4.0.0/libpod" + path_of(container, "/json"));
    const std::filesystem::path found =
        text_at(answer.require_success("inspect the container").json(), "/OCIRuntime");
    if (found != wanted && found.filename() != wanted)
      throw failure{fmt::format(
          R"(Podman would use the runtime "{0}" and not the policy's "{1}"; start its service with )"
          "podman --runtime {1} system service",
          found.string(), wanted)};
  }

  /// By its name, if its id is not in the log.
  task<> look_for(container_ref& container) {
    if (container.id)
      co_return;
    const auto session = container.session.text();
    const auto named =
        co_await api_.call("GET", "/containers/" + container_of(container.session) + "/json");
    if (named.status != 404)
      if (const auto details = named.require_success("inspect the container").json();
          label_in(details, "/Config/Labels", session_label) == session)
        container.id = text_at(details, "/Id");
  }

  task<> require_id(container_ref& container) {
    co_await look_for(container);
    if (!container.id)
      co_await report_missing(container);
  }

  task<> report_missing(const container_ref& container) {
    co_await require_own_engine(container);
    throw sandboxes::removed_by_others();
  }

  task<> require_own_engine(const container_ref& container) {
    co_await learn_facts();
    sandboxes::require_own_engine(container, facts_.value().identity, api_.settings());
  }

  task<std::vector<labelled_container>> labelled(std::string_view label, std::string value) {
    const auto filters = fmt::format(R"({{"label":["{}={}"]}})", label, value);
    const auto answer =
        co_await api_.call("GET", "/containers/json?all=true&filters=" + http::escaped(filters));
    const auto listed = answer.require_success("list containers").json();
    std::vector<labelled_container> found;
    for (const auto& one : list_at(listed, "")) {
      labelled_container container{text_at(one, "/Id"), text_at(one, "/Names/0"),
                                   label_in(one, "/Labels", session_label)};
      container.name.erase(0, 1);
      container.is_warm = label_in(one, "/Labels", warm_label) == "true";
      if (const auto state = text_at(one, "/State"); state != "running")
        container.state = state == "paused" ? container_state::frozen : container_state::stopped;
      if (label_in(one, "/Labels", label) != value)
        continue;
      if (const bool inherits = co_await has_inherited(container, text_at(one, "/ImageID"));
          !inherits)
        found.push_back(std::move(container));
    }
    co_return found;
  }

  /// An image that is committed from a sandbox passes its labels on. In doubt, it has.
  task<bool> has_inherited(const labelled_container& container, std::string image) {
    if (const auto session = session_id::parse(container.session);
        session && container.name == container_of(*session))
      co_return false;
    const auto answer = co_await api_.call("GET", "/images/" + http::escaped(image) + "/json");
    co_return !answer.succeeded() ||
        (!container.session.empty() &&
         label_in(answer.json(), "/Config/Labels", session_label) == container.session);
  }

  api api_;
  std::optional<engine_facts> facts_;
  /// Of the address, when those were learned.
  std::int64_t stamp_ = 0;
};

} // namespace

std::shared_ptr<sandboxes::backend>
make_backend(asio::io_context& io, const engine_settings& settings, std::function<bool()> leads) {
  return std::make_shared<engine>(io, settings, std::move(leads));
}

} // namespace curfew::docker
