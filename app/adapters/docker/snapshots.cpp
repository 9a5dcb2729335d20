#include "app/adapters/docker/snapshots.hpp"

#include "app/adapters/docker/definitions.hpp"
#include "app/adapters/docker/images.hpp"
#include "app/adapters/http/outgoing.hpp"
#include "store/io/json_lookup.hpp"

#include <boost/json/serialize.hpp>
#include <fmt/format.h>
#include <unistd.h>

#include <set>

namespace curfew::docker {
namespace {

constexpr std::string_view repository = "localhost/curfew-snapshot";
/// It finds an image that has lost its name, and a container that an export has left.
constexpr std::string_view snapshot_label = "curfew.snapshot";
constexpr std::string_view export_label = "curfew.export";
/// The engines say nothing while they work.
constexpr duration longest_work = std::chrono::hours{1};
/// A commit's image gets its name a moment after it is there.
constexpr duration time_to_be_named = std::chrono::seconds{2};
/// They mount no more than 125 or so, and each slows a start.
constexpr std::size_t most_layers = 48;

std::string labelling(const snapshot_id& id) {
  return "changes=" + http::escaped(fmt::format("LABEL {}={}", snapshot_label, id.text()));
}

launch_config config_of(const boost::json::value& image) {
  return {text_at(image, "/Config/User"), text_at(image, "/Config/WorkingDir"),
          variables_at(image, "/Config/Env")};
}

/// Neither engine syncs the files of a layer. Only on this machine can another process do that.
task<> flush_disks(const engine_settings& settings) {
  if (settings.url.socket.empty())
    co_return;
  auto flushing = on_own_thread<void>(::sync);
  co_await std::move(flushing);
}

task<sandboxes::piece_source> files_of(api& engine, std::string container) {
  const request wanted{.method = "GET",
                       .path = "/containers/" + http::escaped(container) + "/export",
                       .longest_silence = longest_work};
  co_return co_await engine.download(wanted, "export the container");
}

task<> import_as(api& engine, snapshot_id id, sandboxes::piece_source archive) {
  const request wanted{.method = "POST",
                       .path = fmt::format("/images/create?fromSrc=-&repo={}&{}",
                                           http::escaped(image_of(id)), labelling(id)),
                       .content_type = "application/x-tar",
                       .longest_silence = longest_work,
                       .upload = std::move(archive)};
  const auto answer = co_await engine.call(wanted);
  require_progress(answer, "import the archive");
}

/// One layer with all files, and with nothing of the container's settings.
task<> flatten(api& engine, const boost::json::value& container, snapshot_id id) {
  const auto name = text_at(container, "/Id");
  const auto path = "/containers/" + http::escaped(name);
  const bool runs =
      value_at(container, "/State/Running") == true && value_at(container, "/State/Paused") != true;
  if (runs) {
    const auto paused = co_await engine.call("POST", path + "/pause");
    paused.require_success("pause the container");
  }
  auto archive = co_await files_of(engine, name);
  co_await import_as(engine, id, std::move(archive));
  if (runs) {
    const auto resumed = co_await engine.call("POST", path + "/unpause");
    resumed.require_success("unpause the container");
  }
}

/// The ids of containers or of images.
task<std::set<std::string>> find_labelled(api& engine, std::string kind, std::string filters) {
  const auto answer =
      co_await engine.call("GET", fmt::format("/{}/json?all={}&filters={}", kind,
                                              kind == "containers", http::escaped(filters)));
  const auto listed = answer.require_success("list its " + kind).json();
  std::set<std::string> ids;
  for (const auto& one : list_at(listed, ""))
    ids.insert(text_at(one, "/Id"));
  co_return ids;
}

/// One that is still needed stays.
task<> remove_labelled(api& engine, std::string kind, std::string filters) {
  const auto ids = co_await find_labelled(engine, kind, std::move(filters));
  for (const auto& id : ids)
    co_await engine.call("DELETE", fmt::format("/{}/{}?v=true", kind, id));
}

/// An engine removes a nameless image with the last one that is built on it. It does not if it dies
/// in between, or if the last two go at once, and then nothing leads from them to that image.
task<> remove_stranded_images(api& engine) {
  const auto nameless = fmt::format(R"({{"dangling":["true"],"label":["{}"]}})", snapshot_label);
  const auto suspects = co_await find_labelled(engine, "images", nameless);
  if (suspects.empty())
    co_return;
  co_await pause_for(time_to_be_named);
  const auto still_nameless = co_await find_labelled(engine, "images", nameless);
  for (const auto& id : still_nameless)
    if (suspects.contains(id))
      co_await engine.call("DELETE", "/images/" + id);
}

/// The container that is exported goes with the archive's last piece.
task<std::string> next_of_export(api& engine, sandboxes::piece_source archive,
                                 std::string container) {
  auto piece = co_await archive();
  if (piece.empty())
    co_await engine.call("DELETE", "/containers/" + http::escaped(container) + "?v=true");
  co_return piece;
}

} // namespace

std::string image_of(const snapshot_id& id) {
  return fmt::format("{}:{}", repository, id.text());
}

bool is_snapshot(std::string_view image) {
  return image.starts_with(fmt::format("{}:", repository));
}

bool describes_snapshot(const boost::json::value& image) {
  const auto& names = list_at(image, "/RepoTags");
  return names.empty()
             ? !text_at(image, fmt::format("/Config/Labels/{}", snapshot_label)).empty()
             : std::ranges::any_of(names, [](auto& one) { return is_snapshot(text_at(one, "")); });
}

task<snapshot_details> commit(api& engine, boost::json::value container,
                              const snapshot_record& wanted) {
  if (std::ranges::any_of(list_at(container, "/Mounts"),
                          [](const auto& one) { return text_at(one, "/Type") == "volume"; }))
    throw problem_error{errors::not_supported(fmt::format(
        R"(the engine "{}" would leave out the volumes that the image declares; use an image )"
        "without VOLUME, or the built-in engine",
        engine.settings().name))};
  const auto parent = co_await describe_image(engine, text_at(container, "/Image"));
  // A container from before format 3 has its policy's variables, which a commit would pass on.
  const bool is_flat = list_at(parent, "/RootFS/Layers").size() >= most_layers ||
                       wanted.source.spec.is_of_old_format();
  auto made = co_await describe_image(engine, image_of(wanted.id));
  if (made.is_null() && is_flat) {
    co_await flatten(engine, container, wanted.id);
  } else if (made.is_null()) {
    const request committing{.method = "POST",
                             .path =
                                 fmt::format("/commit?container={}&pause=true&repo={}&tag={}&{}",
                                             text_at(container, "/Id"), http::escaped(repository),
                                             wanted.id.text(), labelling(wanted.id)),
                             .body = "{}",
                             .longest_silence = longest_work};
    const auto answer = co_await engine.call(committing);
    answer.require_success("commit the container");
  }
  if (!wanted.is_for_fork)
    co_await flush_disks(engine.settings());
  made = co_await describe_image(engine, image_of(wanted.id));
  auto bytes = size_at(made, "/Size");
  if (const auto& origin = wanted.source.origin; !is_flat)
    bytes += (origin ? origin->bytes : 0) - std::min(bytes, size_at(parent, "/Size"));
  co_return snapshot_details{.bytes = bytes, .image = config_of(parent)};
}

/// Only a container can be exported as one tree. It is never started.
task<sandboxes::piece_source> export_root(api& engine, snapshot_id id) {
  auto definition = serialize(boost::json::object{
      {"Image", image_of(id)},
      {"Entrypoint", boost::json::array{"none"}},
      {"Labels", {{export_label, id.text()}, {store_label, ""}, {session_label, ""}}},
      {"HostConfig", boost::json::object{{"NetworkMode", "none"}}}});
  const auto answer = co_await engine.call("POST", "/containers/create", std::move(definition));
  const auto container = text_at(answer.require_success("open the snapshot").json(), "/Id");
  const auto archive = co_await files_of(engine, container);
  co_return [&engine, archive, container] { return next_of_export(engine, archive, container); };
}

task<std::uint64_t> import_root(api& engine, snapshot_id id, sandboxes::piece_source archive) {
  co_await import_as(engine, id, std::move(archive));
  co_await flush_disks(engine.settings());
  const auto made = co_await describe_image(engine, image_of(id));
  if (made.is_null())
    throw failure{"the engine has made no image of the archive"};
  co_return size_at(made, "/Size");
}

/// An image that others are built on only loses its name, and goes with the last of those.
task<> remove_snapshot_image(api& engine, snapshot_id id) {
  co_await remove_labelled(engine, "containers",
                           fmt::format(R"({{"label":["{}={}"]}})", export_label, id.text()));
  if (const auto answer = co_await engine.call("DELETE", "/images/" + http::escaped(image_of(id)));
      answer.status != 404)
    answer.require_success("remove the snapshot");
  co_await remove_labelled(
      engine, "images",
      fmt::format(R"({{"dangling":["true"],"label":["{}={}"]}})", snapshot_label, id.text()));
  co_await remove_stranded_images(engine);
}

} // namespace curfew::docker
