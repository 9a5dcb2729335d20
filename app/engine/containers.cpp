#include "app/engine/containers.hpp"

#include "app/engine/layers.hpp"
#include "app/posix/cgroup.hpp"
#include "messages/errors.hpp"
#include "messages/linux_capabilities.hpp"

#include <fmt/format.h>

#include <fcntl.h>

#include <future>

namespace curfew::engine {
namespace {

create completed(create spec, const image_config& image) {
  for (const auto& name : spec.capabilities)
    if (capability_bit(name) == 0)
      throw std::runtime_error{fmt::format(R"(Linux has no capability "{}")", name)};
  spec.runtime = runtimes::choose(spec.runtime);
  if (spec.user.empty())
    spec.user = image.user.empty() ? "0" : image.user;
  if (spec.cwd.empty())
    spec.cwd = "/" / fs::path{image.cwd};
  spec.env.insert(image.env.begin(), image.env.end());
  spec.env.try_emplace("PATH", "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin");
  return spec;
}

} // namespace

labelled_container container_store::entry::view() const {
  const auto& spec = box.spec;
  return {box.id,
          container_of(spec.session),
          spec.session.text(),
          "",
          running.state(),
          spec.is_warm,
          box.image_id};
}

container_store::container_store(const pool& storage, image_store& images,
                                 snapshot_store& snapshots, const fs::path& runtime_state,
                                 std::string parent_cgroup)
    : pool_{storage}, images_{images}, snapshots_{snapshots}, runtimes_{runtime_state},
      parent_cgroup_{std::move(parent_cgroup)} {
  for (const auto& file : std::vector<fs::path>(fs::directory_iterator{records_}, {})) {
    const auto record = tagged::decode<container_record>(read_file(file));
    if (!record || record->image_id.empty()) {
      fs::remove(file);
      continue;
    }
    auto& one = add(file.filename(), *record);
    if (note(one, runtimes_.find(one.box)); one.running.state() == container_state::stopped) {
      stop(one);
      one.was_left_stopped = !exists(one.box.memory);
    }
  }
  for (const auto& subvolume : std::vector<fs::path>(fs::directory_iterator{subvolumes_}, {}))
    if (!exists(records_ / subvolume.filename()))
      pool_.delete_subvolume(subvolume);
  for (const auto& memory : std::vector<fs::path>(fs::directory_iterator{memories_}, {}))
    if (!exists(records_ / memory.filename()))
      remove_all(memory);
  snapshots_.collect();
}

std::optional<labelled_container> container_store::serve(const create& wanted, int stream) {
  const auto own = turns_.take(wanted.session);
  const auto head_start = anticipate_cgroup_move();
  const auto origin = wanted.snapshot ? snapshots_.named(*wanted.snapshot) : nullptr;
  const auto below = layers_below(origin);
  const auto image = origin ? origin->image : images_.named(wanted.image);
  if (!image)
    throw problem_error{errors::not_found("the engine has no image " + wanted.image)};
  container_record record{completed(wanted, image->config), image->subvolume.filename()};
  if (below)
    record.below_id = below->directory.filename();
  if (origin != below)
    record.inherited_bytes = bytes_in_subvolume(origin->subvolume());
  if (auto* const earlier = find(wanted.session))
    remove(*earlier);
  auto& one = add(random_name(), record);
  try {
    make_upper_layer(one.box, origin);
    const auto file = write_file(records_ / one.box.id, tagged::encode(record));
    // Until its subvolume is committed, even a file that the container has synced would be lost.
    auto committed = std::async(std::launch::async, [&] {
      // A small record then goes with the commit, and leaves the sync nothing to do.
      ::sync_file_range(file.get(), 0, 0, SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER);
      pool_.commit();
      require(::fdatasync(file.get()), "write the container's record");
    });
    if (origin && exists(origin->memory())) {
      start(one, [&] { return runtimes_.restore(one.box, origin->memory()); });
      runtimes_.connect(one.box, {}, stream, /*renames=*/true);
    } else {
      start(one, [&] { return runtimes_.start(one.box, stream); });
    }
    committed.get();
  } catch (const std::exception&) {
    remove(one);
    throw;
  }
  return one.view();
}

std::optional<labelled_container> container_store::serve(const act& wanted, int stream) {
  const auto own = turns_.take(wanted.session);
  auto* const one = find(wanted.session, wanted.id);
  if (one == nullptr)
    return std::nullopt;
  const auto state = one->running.state();
  switch (wanted.action) {
  case action::start:
    if (state == container_state::stopped && !wake(*one)) {
      start(*one, [&] { return runtimes_.start(one->box, stream); });
      break;
    }
    [[fallthrough]];
  case action::connect:
    if (one->running.state() == container_state::running)
      runtimes_.connect(one->box, wanted, stream);
    break;
  case action::freeze:
  case action::thaw:
    if (const bool freezes = wanted.action == action::freeze;
        state == (freezes ? container_state::running : container_state::frozen))
      set_frozen(*one, freezes);
    break;
  case action::hibernate:
    hibernate(*one);
    break;
  case action::stop:
    stop(*one);
    remove_all(one->box.memory);
    break;
  case action::remove:
    remove(*one);
    return std::nullopt;
  case action::inspect:
  case action::measure:
    break;
  }
  return one->view();
}

std::optional<resource_use> container_store::measure(const act& wanted) {
  const auto own = turns_.take(wanted.session);
  auto* const one = find(wanted.session, wanted.id);
  auto use = one != nullptr ? cgroup{one->box.cgroup}.read() : std::nullopt;
  if (!use)
    return use;
  // After a reboot another cgroup may get the same number.
  use->run += runtimes_.boot();
  use->disk = bytes_in_subvolume(one->box.subvolume);
  if (one->running.state() != container_state::stopped)
    one->memory_kills = use->memory_kills.value_or(0);
  return use;
}

std::optional<death_cause> container_store::cause_of_death(const act& wanted) {
  const auto own = turns_.take(wanted.session);
  const auto* const one = find(wanted.session, wanted.id);
  if (one == nullptr || one->running.state() != container_state::stopped)
    return std::nullopt;
  if (one->was_left_stopped)
    return causes::engine_restarted("the container has died when its engine was restarted");
  if (!one->running.process)
    return std::nullopt;
  const auto use = cgroup{one->box.cgroup}.read();
  return use && use->memory_kills > one->memory_kills
             ? causes::out_of_memory("the container has died, out of memory")
             : causes::killed("the container has died: its first process was killed");
}

std::vector<labelled_container> container_store::list(const store_id& owner) const {
  const std::scoped_lock lock{mutex_};
  std::vector<labelled_container> found;
  for (const auto& [session, one] : all_)
    if (one.box.spec.owner == owner)
      found.push_back(one.view());
  return found;
}

void container_store::close(bool stops_all) {
  turns_.close();
  for (const auto& [session, one] : all_)
    if (stops_all)
      runtimes_.stop(one.box);
  remove_parent_cgroup(parent_cgroup_);
}

container_store::entry* container_store::find(const session_id& session,
                                              const std::optional<std::string>& id) {
  const std::scoped_lock lock{mutex_};
  const auto found = all_.find(session);
  return found != all_.end() && (!id || id == found->second.box.id) ? &found->second : nullptr;
}

container_store::entry& container_store::add(const std::string& id, container_record record) {
  auto image = images_.with_id(record.image_id);
  auto below = snapshots_.with_id(record.below_id.value_or(""));
  const std::scoped_lock lock{mutex_};
  auto& one = all_[record.spec.session];
  one.box = {std::move(record),        id,
             std::move(image),         std::move(below),
             subvolumes_ / id,         memories_ / id,
             parent_cgroup_ + '/' + id};
  return one;
}

void container_store::note(entry& one, presence now) {
  const std::scoped_lock lock{mutex_};
  one.running = std::move(now);
  one.memory_kills = 0;
  one.was_left_stopped = false;
}

/// Starting takes a little room, which a container that has filled its disk must have too. No
/// command runs before the daemon has its answer.
void container_store::start(entry& one, const std::function<presence()>& launch) {
  stop(one);
  try {
    limit_subvolume(one.box.subvolume, 0);
    note(one, launch());
    if (const auto disk = one.box.spec.disk; disk > 0)
      limit_subvolume(one.box.subvolume, disk + one.box.inherited_bytes.value_or(0));
  } catch (const std::exception&) {
    stop(one);
    throw;
  }
}

void container_store::set_frozen(entry& one, bool is_frozen) {
  runtimes_.set_frozen(one.box, is_frozen);
  const std::scoped_lock lock{mutex_};
  one.running.is_frozen = is_frozen;
}

void container_store::stop(entry& one) {
  runtimes_.stop(one.box);
  note(one, {});
}

void container_store::remove(entry& one) {
  stop(one);
  fs::remove(records_ / one.box.id);
  remove_all(one.box.memory);
  pool_.delete_subvolume(one.box.subvolume);
  {
    const std::scoped_lock lock{mutex_};
    all_.erase(session_id{one.box.spec.session});
  }
  snapshots_.collect();
}

} // namespace curfew::engine
