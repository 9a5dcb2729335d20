#include "app/engine/containers.hpp"

#include "app/engine/layers.hpp"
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

class container_store::turn {
public:
  turn(container_store& owner, const session_id& session) : owner_{owner}, session_{session} {
    std::unique_lock lock{owner_.mutex_};
    owner_.turn_ended_.wait(lock,
                            [&] { return !owner_.is_closed_ && !owner_.busy_.contains(session); });
    owner_.busy_.insert(session);
  }
  turn(const turn&) = delete;
  turn& operator=(const turn&) = delete;
  ~turn() {
    const std::scoped_lock lock{owner_.mutex_};
    owner_.busy_.erase(session_);
    owner_.turn_ended_.notify_all();
  }

private:
  container_store& owner_;
  session_id session_;
};

labelled_container container_store::entry::view() const {
  const auto& spec = box.spec;
  return {box.id,      container_of(spec.session), spec.session.text(), "", running.state(),
          spec.is_warm};
}

container_store::container_store(const pool& storage, image_store& images,
                                 const fs::path& runtime_state, std::string parent_cgroup)
    : pool_{storage}, images_{images}, runtimes_{runtime_state},
      parent_cgroup_{std::move(parent_cgroup)} {
  for (const auto& file : std::vector<fs::path>(fs::directory_iterator{records_}, {})) {
    const auto record = tagged::decode<container_record>(read_file(file));
    if (!record || record->image_id.empty()) {
      fs::remove(file);
      continue;
    }
    auto& one = add(file.filename(), *record);
    if (note(one, runtimes_.find(one.box)); one.running.state() == container_state::stopped)
      stop(one);
  }
  for (const auto& subvolume : std::vector<fs::path>(fs::directory_iterator{subvolumes_}, {}))
    if (!exists(records_ / subvolume.filename()))
      pool_.delete_subvolume(subvolume);
  images_.collect();
}

std::optional<labelled_container> container_store::serve(const create& wanted, int stream) {
  const turn own{*this, wanted.session};
  const auto head_start = anticipate_cgroup_move();
  const auto image = images_.named(wanted.image);
  if (!image)
    throw problem_error{errors::not_found("the engine has no image " + wanted.image)};
  const container_record record{completed(wanted, image->config), image->subvolume.filename()};
  if (auto* const earlier = find(wanted.session))
    remove(*earlier);
  auto& one = add(random_name(), record);
  try {
    create_subvolume(one.box.subvolume);
    make_root_directory(one.box.subvolume / "upper");
    create_directory(one.box.subvolume / "work");
    const auto file = write_file(records_ / one.box.id, tagged::encode(record));
    // Until its subvolume is committed, even a file that the container has synced would be lost.
    auto committed = std::async(std::launch::async, [&] {
      // A small record then goes with the commit, and leaves the sync nothing to do.
      ::sync_file_range(file.get(), 0, 0, SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER);
      pool_.commit();
      require(::fdatasync(file.get()), "write the container's record");
    });
    start(one, stream);
    committed.get();
  } catch (const std::exception&) {
    remove(one);
    throw;
  }
  return one.view();
}

std::optional<labelled_container> container_store::serve(const act& wanted, int stream) {
  const turn own{*this, wanted.session};
  auto* const one = find(wanted.session);
  if (one == nullptr || wanted.id.value_or(one->box.id) != one->box.id)
    return std::nullopt;
  const auto state = one->running.state();
  switch (wanted.action) {
  case action::start:
    if (state == container_state::stopped) {
      start(*one, stream);
      break;
    }
    [[fallthrough]];
  case action::connect:
    if (state == container_state::running)
      runtimes_.connect(one->box, wanted, stream);
    break;
  case action::freeze:
  case action::thaw:
    if (const bool freezes = wanted.action == action::freeze;
        state == (freezes ? container_state::running : container_state::frozen)) {
      runtimes_.set_frozen(one->box, freezes);
      const std::scoped_lock lock{mutex_};
      one->running.is_frozen = freezes;
    }
    break;
  case action::stop:
    stop(*one);
    break;
  case action::remove:
    remove(*one);
    return std::nullopt;
  case action::inspect:
    break;
  }
  return one->view();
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
  std::unique_lock lock{mutex_};
  is_closed_ = true;
  turn_ended_.wait(lock, [this] { return busy_.empty(); });
  for (const auto& [session, one] : all_)
    if (stops_all)
      runtimes_.stop(one.box);
  remove_parent_cgroup(parent_cgroup_);
}

container_store::entry* container_store::find(const session_id& session) {
  const std::scoped_lock lock{mutex_};
  const auto found = all_.find(session);
  return found != all_.end() ? &found->second : nullptr;
}

container_store::entry& container_store::add(const std::string& id, container_record record) {
  auto image = images_.with_id(record.image_id);
  const std::scoped_lock lock{mutex_};
  auto& one = all_[record.spec.session];
  one.box = {std::move(record), id, std::move(image), subvolumes_ / id, parent_cgroup_ + '/' + id};
  return one;
}

void container_store::note(entry& one, presence now) {
  const std::scoped_lock lock{mutex_};
  one.running = std::move(now);
}

/// Starting takes a little room, which a container that has filled its disk must have too. No
/// command runs before the daemon has its answer.
void container_store::start(entry& one, int stream) {
  stop(one);
  try {
    limit_subvolume(one.box.subvolume, 0);
    note(one, runtimes_.start(one.box, stream));
    limit_subvolume(one.box.subvolume, one.box.spec.disk);
  } catch (const std::exception&) {
    stop(one);
    throw;
  }
}

void container_store::stop(entry& one) {
  runtimes_.stop(one.box);
  note(one, {});
}

void container_store::remove(entry& one) {
  stop(one);
  fs::remove(records_ / one.box.id);
  pool_.delete_subvolume(one.box.subvolume);
  {
    const std::scoped_lock lock{mutex_};
    all_.erase(session_id{one.box.spec.session});
  }
  images_.collect();
}

} // namespace curfew::engine
