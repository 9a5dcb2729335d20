#include "app/daemon/cluster/node_state.hpp"

#include "app/formats/text/printable.hpp"
#include "store/etcd/election.hpp"
#include "store/etcd/log_reader.hpp"

namespace curfew::cluster {

bool node_state::with_etcd(const std::function<void()>& work) {
  constexpr duration reminder = std::chrono::minutes{1};
  try {
    try {
      work();
    } catch (const store::etcd::no_space&) {
      // Nobody can join or be elected until some node has seen to that.
      trim_under_alarm();
      space.tend(etcd);
      return false;
    }
    if (std::exchange(cut_off_since, std::nullopt))
      logging::write(logging::level::info, "etcd answers again");
    return true;
  } catch (const store::etcd::unavailable& error) {
    const auto now = host->uptime();
    // The cause may be another by now, but its words differ a little each time.
    const auto unlogged_for = std::min(now - complained_at, reminder);
    if ((!cut_off_since ||
         unlogged_for >= std::clamp<duration>(complained_at - *cut_off_since,
                                              std::chrono::seconds{2}, reminder)) &&
        !stop.stop_requested()) {
      complained_at = now;
      logging::write(logging::level::warning, "etcd does not answer",
                     {{"cause", printable(error.what())}});
    }
    cut_off_since = cut_off_since.value_or(now);
    return false;
  }
}

void node_state::trim_under_alarm() {
  const auto stored = checkpoint.load();
  if (!stored || damage->any())
    return;
  const auto own = stored->read().progress();
  if (const auto seen = look(etcd, own); seen.identity && seen.identity->id == data.cluster() &&
                                         seen.position != store::etcd::position::diverged)
    trim_log(etcd, std::nullopt, own.applied);
}

std::vector<store::etcd::listed_node> node_state::peers() {
  auto all = store::etcd::list_nodes(etcd);
  std::erase_if(all, [&](const auto& node) { return node.name == self.name; });
  return all;
}

std::optional<std::string_view> node_state::store_trouble() const {
  if (damage->any())
    return unfit::damaged;
  if (store::free_bytes(data.checkpoint_path()) < store::min_free_bytes)
    return unfit::full;
  return std::nullopt;
}

} // namespace curfew::cluster
