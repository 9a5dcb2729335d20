// How a container's files and memory are saved, and how a container begins from them.

#include "app/engine/containers.hpp"

#include "actors/runtime/logging.hpp"
#include "app/engine/layers.hpp"

#include <sys/stat.h>

namespace curfew::engine {
namespace {

/// Each layer slows a lookup that fails, and all their paths must fit one page.
constexpr std::size_t most_layers = 16;

fs::path draft_of(fs::path memory) {
  return memory += ".new";
}

} // namespace

/// A further layer is the quicker to make, and shares its cached pages. Once there are enough, a
/// container goes on in a copy of the top one. So no chain of snapshots ever needs flattening.
snapshot_ptr container_store::layers_below(const snapshot_ptr& origin) {
  return origin && origin->depth >= most_layers ? origin->below : origin;
}

void container_store::make_upper_layer(const container& box, const snapshot_ptr& origin) {
  if (origin != box.below)
    return copy_subvolume(origin->subvolume(), box.subvolume);
  const auto upper = box.subvolume / "upper";
  create_subvolume(box.subvolume);
  make_root_directory(upper);
  // The root has the owner and the mode that it has in the top layer.
  if (struct stat root{}; origin && ::stat((origin->subvolume() / "upper").c_str(), &root) == 0) {
    require(::chown(upper.c_str(), root.st_uid, root.st_gid), "give the root to its owner");
    require(::chmod(upper.c_str(), root.st_mode), "set the root's mode");
  }
}

std::optional<snapshot_details> container_store::serve(const take_snapshot& wanted) {
  const auto own = turns_.take(wanted.session);
  auto* const one = find(wanted.session, wanted.id);
  if (one == nullptr)
    return std::nullopt;
  const auto& box = one->box;
  box.require_layers();
  const auto made =
      snapshots_.add(wanted.snapshot, box.image, box.below, false, [&](const snapshot& draft) {
        wanted.takes_memory ? copy_with_memory(*one, draft) : copy_files(*one, draft);
      });
  const auto& image = box.image->config;
  return snapshot_details{made->bytes, exists(made->memory()), {image.user, image.cwd, image.env}};
}

/// Btrfs writes the cached data out first, and what processes did meanwhile would be half in it.
void container_store::copy_files(entry& one, const snapshot& draft) {
  const bool runs = one.running.state() == container_state::running;
  if (runs)
    set_frozen(one, true);
  std::exception_ptr failure;
  try {
    copy_subvolume(one.box.subvolume, draft.subvolume());
  } catch (const std::exception&) {
    failure = std::current_exception();
  }
  if (runs)
    set_frozen(one, false);
  if (failure)
    std::rethrow_exception(failure);
}

/// runsc ends a container as it saves it, so the original is restored as any copy will be.
void container_store::copy_with_memory(entry& one, const snapshot& draft) {
  const bool runs = one.running.state() != container_state::stopped;
  hibernate(one);
  if (exists(one.box.memory))
    copy(one.box.memory, draft.memory(),
         fs::copy_options::recursive | fs::copy_options::create_hard_links);
  copy_subvolume(one.box.subvolume, draft.subvolume());
  if (runs)
    wake(one);
}

void container_store::hibernate(entry& one) {
  if (one.running.state() == container_state::stopped)
    return;
  const auto draft = draft_of(one.box.memory);
  try {
    create_directory(draft);
    runtimes_.save(one.box, draft);
    stop(one);
    // With the files that the processes have open.
    pool_.sync();
    rename(draft, one.box.memory);
    pool_.commit();
  } catch (const std::exception&) {
    remove_all(draft);
    throw;
  }
}

/// Once the processes run, their files change. So the memory is good for one start, even across a
/// loss of power.
bool container_store::wake(entry& one) {
  if (!exists(one.box.memory))
    return false;
  const auto draft = draft_of(one.box.memory);
  rename(one.box.memory, draft);
  pool_.commit();
  try {
    start(one, [&] { return runtimes_.restore(one.box, draft); });
  } catch (const std::exception& error) {
    logging::write(logging::level::warning, "cannot restore a container's processes",
                   {{"session_id", one.box.spec.session.text()}, {"cause", error.what()}});
  }
  remove_all(draft);
  return one.running.state() == container_state::running;
}

} // namespace curfew::engine
