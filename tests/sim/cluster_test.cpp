// Three of the daemon's members elect leaders and replicate a log. They are killed, paused and cut
// off, and their etcd loses requests and answers, commits late, drops leases and is restored from
// backups.

#include "tests/sim/log_service.hpp"
#include "tests/sim/node_process.hpp"

namespace curfew::sim {
namespace {

using namespace std::chrono_literals;
namespace fs = std::filesystem;

fs::path make_root() {
  auto name = (fs::temp_directory_path() / "curfew-cluster-XXXXXX").string();
  require(::mkdtemp(name.data()) != nullptr, "a temporary directory can be made", name);
  return name;
}

class cluster_simulation {
public:
  explicit cluster_simulation(std::uint64_t seed) : world_{seed}, loses_data_{seed % 2 == 0} {
    world_.etcd().max_request_bytes = log_service::padding;
    for (const auto* url : {"http://a", "http://b", "http://c"})
      nodes_.push_back({{url, new_directory(), ++names_,
                         static_cast<std::int64_t>(955 + world_.random.below(90))}});
    restart_due_nodes();
  }

  cluster_simulation(const cluster_simulation&) = delete;
  cluster_simulation& operator=(const cluster_simulation&) = delete;

  ~cluster_simulation() {
    for (const auto& [url, process] : world_.processes)
      process->kill();
    while (!world_.fibers.is_idle())
      world_.fibers.step(duration::max());
    std::error_code ignored;
    remove_all(root_, ignored);
  }

  /// Returns how many batches were acknowledged.
  std::size_t play() {
    world_.loss = std::array{30, 100, 1000}.at(world_.random.below(3));
    for (int i = 0; i < 14; ++i) {
      let_pass(any_span(3s));
      do_harm();
    }
    world_.loss.reset();
    wind_down();
    return world_.model.commits();
  }

  /// A node comes back on another disk, and is paused while it watches its former self.
  void pause_amid_claim() {
    auto& one = nodes_.front();
    let_pass(2s);
    one.process->kill();
    one.setup.directory = new_directory();
    let_pass(1s);
    one.process->pause(10s);
    let_pass(11s);
    wind_down();
  }

private:
  struct node {
    node_process::setup setup;
    std::shared_ptr<node_process> process;
    duration down_until{};
    /// What its next process starts with, if the last was killed.
    std::optional<fs::path> image;
  };

  static constexpr duration tick = 100ms;

  [[nodiscard]] duration now() const { return world_.fibers.now(); }
  duration any_span(duration most) { return duration{world_.random.below(most.count())}; }
  fs::path new_directory() { return root_ / std::to_string(++names_); }

  void let_pass(duration span) {
    for (const auto end = now() + span; now() < end;) {
      for (const auto limit = std::min(end, now() + tick); world_.fibers.step(limit);)
        check_step();
      if (!world_.late.empty() && world_.random.one_in(5)) {
        world_.etcd().serve(world_.late.front().first, world_.late.front().second);
        world_.late.pop_front();
      }
      restart_due_nodes();
      for (const auto& one : nodes_)
        require(was_restored_ || one.process->unfit() != "diverged",
                "only a restore makes a node diverge", one.setup.url);
    }
  }

  void check_step() {
    if (world_.broken)
      throw violation{*world_.broken};
    require(std::ranges::count_if(nodes_, [](const node& one) { return one.process->answers(); }) <=
                1,
            "one node at most answers as the leader", "");
  }

  void restart_due_nodes() {
    for (auto& one : nodes_) {
      if (now() < one.down_until || (one.process && !one.process->has_exited()))
        continue;
      if (const auto image = std::exchange(one.image, std::nullopt))
        put_back(*image, one);
      one.process = std::make_shared<node_process>(world_, one.setup);
      world_.processes[one.setup.url] = one.process;
      one.process->launch();
    }
  }

  /// A directory is known by its inode until its host restarts, so another one stands for that.
  void put_back(const fs::path& image, node& into) {
    auto& directory = into.setup.directory;
    if (world_.random.one_in(2)) {
      directory = image;
      return;
    }
    for (const auto& entry : std::vector(fs::directory_iterator{directory}, {}))
      remove_all(entry);
    for (const auto& entry : std::vector(fs::directory_iterator{image}, {}))
      rename(entry, directory / entry.path().filename());
  }

  /// Half of the time it is the leader.
  node& any_node() {
    const auto leader =
        std::ranges::find_if(nodes_, [](auto& one) { return one.process->answers(); });
    return leader != nodes_.end() && world_.random.one_in(2)
               ? *leader
               : nodes_[world_.random.below(nodes_.size())];
  }

  void do_harm() {
    const auto choice = world_.random.below(20);
    if (choice < 11)
      harm(any_node(), choice);
    else if (choice < 13)
      world_.etcd().drop_lease(world_.random.any());
    else if (choice < 14)
      world_.etcd().elect();
    else if (loses_data_ && world_.model.commits() > 0)
      lose_data(choice);
  }

  void harm(node& victim, std::uint64_t choice) {
    if (choice < 3) {
      kill(victim, /*keeps_disk=*/true);
    } else if (choice < 5) {
      victim.process->terminate();
      victim.down_until = now() + any_span(5s);
    } else if (choice < 7) {
      victim.process->pause(any_span(6s));
    } else if (choice < 10) {
      victim.process->cut_off(any_span(7s));
    } else {
      victim.process->report_damage();
    }
  }

  void kill(node& victim, bool keeps_disk) {
    if (!keeps_disk) {
      create_directory(victim.image.emplace(new_directory()));
      victim.setup.store = ++names_;
      has_lost_data_ = true;
    } else if (!victim.image) {
      create_directory(victim.setup.directory);
      copy(victim.setup.directory, victim.image.emplace(new_directory()),
           fs::copy_options::recursive);
    }
    victim.process->kill();
    victim.down_until = now() + any_span(5s);
  }

  void lose_data(std::uint64_t choice) {
    if (choice < 15)
      kill(any_node(), /*keeps_disk=*/false);
    else if (choice < 17 || !backup_)
      backup_ = {world_.etcd(), world_.model.backup()};
    else
      restore();
  }

  /// That takes longer than any leader goes on answering. One node may be emptied, as its operator
  /// would if it had diverged.
  void restore() {
    world_.etcd_down_until = now() + 10s;
    let_pass(10s);
    world_.etcd() = backup_->first;
    world_.etcd().elect();
    world_.model.restore(backup_->second);
    world_.late.clear();
    was_restored_ = has_lost_data_ = true;
    if (world_.random.one_in(2))
      kill(any_node(), /*keeps_disk=*/false);
  }

  [[nodiscard]] bool all_say(std::initializer_list<std::string_view> words) const {
    return std::ranges::all_of(nodes_, [&](const node& one) {
      return std::ranges::count(words, one.process->unfit()) > 0;
    });
  }

  void wind_down() {
    const auto before = world_.model.commits();
    for (const auto end = now() + 30s; now() < end; let_pass(tick))
      if ((world_.model.commits() > before + 1 && all_say({"", "diverged", "store_damaged"})) ||
          all_say({"diverged"}))
        return;
    // What the log no longer has may have been on one disk alone, which is lost or damaged.
    require((has_lost_data_ || !all_say({"diverged", "behind"})) &&
                all_say({"diverged", "behind", "store_damaged"}),
            "once all is well, a node leads and the others catch up",
            fmt::format("{}, {}, {}", nodes_[0].process->unfit(), nodes_[1].process->unfit(),
                        nodes_[2].process->unfit()));
  }

  cluster_world world_;
  const fs::path root_ = make_root();
  const bool loses_data_;
  std::vector<node> nodes_;
  std::optional<std::pair<etcd_model, cluster_model::log_bounds>> backup_;
  std::uint64_t names_ = 0;
  bool was_restored_ = false;
  bool has_lost_data_ = false;
};

} // namespace

TEST_CASE("a node that is held up as it starts does not take its former self for a rival") {
  prepare_process();
  CHECK_NOTHROW(cluster_simulation{1}.pause_amid_claim());
}

TEST_CASE("no seed breaks a promise about the cluster") {
  play_seeds<cluster_simulation>(20);
}

} // namespace curfew::sim
