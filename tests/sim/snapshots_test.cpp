// Snapshots, forks and kept files, while daemons and engines fail.

#include "tests/sim/fleet_driver.hpp"

namespace curfew::sim {
namespace {

using namespace std::chrono_literals;

constexpr auto snapshot_policies = R"(
    policies.plain = { max_lifetime = "6s", sandbox = { image = "i", suspend_after = "700ms" } }
    [policies.kept]
    max_lifetime = "4s"
    sandbox = { image = "i", suspend_after = "700ms", suspend = "stop", keep_for = "24h" })";

class snapshot_simulation final : public fleet_driver {
public:
  explicit snapshot_simulation(std::uint64_t seed)
      : fleet_driver{seed, settings_for(seed, snapshot_policies)} {}

private:
  using file_list = std::set<std::string>;

  void act() override {
    const auto request = any_request();
    const auto* create = std::get_if<v1::create_session>(&request);
    const bool is_too_late = create != nullptr && gone_.contains(create->snapshot.value_or(""));
    send(request, [this, request, is_too_late](const v1::reply& reply) {
      require(!is_too_late || std::holds_alternative<v1::problem>(reply),
              "nothing is created from a deleted snapshot", "");
      hear(request, reply);
    });
  }

  v1::request any_request() {
    const auto choice = dice_.below(20);
    const auto name = std::to_string(++names_);
    if (ids_.empty() || choice < 3)
      return v1::create_session{"a", dice_.one_in(2) ? "plain" : "kept"};
    if (choice < 7 && !taken_.empty()) {
      const auto id = any_recent(taken_, 3);
      if (choice < 5)
        return v1::create_session{.agent_id = "a", .snapshot = id};
      deleted_.insert(id);
      return v1::delete_snapshot{id};
    }
    if (choice < 9 && !copies_.empty())
      return any_recent(copies_, 3);
    const auto id = any_session();
    const auto& files = files_.at(id);
    if (choice < 13) {
      files_[name] = files;
      return copies_.emplace_back(
          choice < 11 ? v1::request{v1::create_snapshot{.session_id = id, .nonce = name}}
                      : v1::fork_session{id, 1 + dice_.below(2), {}, 2s, name});
    }
    if (choice < 16 || files.empty())
      return v1::write_file{id, '/' + name, '/' + name};
    if (choice < 19)
      return v1::read_file{id,
                           *std::next(files.begin(), static_cast<int>(dice_.below(files.size())))};
    return v1::close_session{id};
  }

  void hear(const v1::request& request, const v1::reply& reply) {
    const auto* create = std::get_if<v1::create_session>(&request);
    if (errors::not_found.is(reply))
      require(std::holds_alternative<v1::delete_snapshot>(request) ||
                  (create != nullptr && deleted_.contains(create->snapshot.value())),
              "a copy has all files of its original, and a snapshot stays until it is deleted", "");
    if (std::holds_alternative<v1::problem>(reply))
      return;
    if (create != nullptr)
      note_session(std::get<v1::created_session>(reply).session.id,
                   create->snapshot ? files_.at(*create->snapshot) : file_list{});
    if (const auto* deletion = std::get_if<v1::delete_snapshot>(&request))
      gone_.insert(deletion->id);
    if (const auto* written = std::get_if<v1::write_file>(&request))
      files_.at(written->session_id).insert(written->path);
    if (const auto* wanted = std::get_if<v1::create_snapshot>(&request))
      note_snapshot(wanted->nonce.value(), std::get<v1::snapshot>(reply).id);
    if (const auto* wanted = std::get_if<v1::fork_session>(&request))
      note_forks(*wanted, std::get<v1::forked_sessions>(reply).sessions);
  }

  void note_session(const std::string& id, const file_list& files) {
    if (files_.try_emplace(id, files).second)
      ids_.push_back(id);
  }

  void note_snapshot(const std::string& nonce, const std::string& id) {
    auto& first = answered_[nonce];
    require(first.empty() || first == id || deleted_.contains(first) || deleted_.contains(id),
            "a repeat gives the same snapshot", id);
    first = id;
    if (files_.try_emplace(id, files_.at(nonce)).second)
      taken_.push_back(id);
  }

  void note_forks(const v1::fork_session& request, const std::vector<v1::session>& forks) {
    require(forks.size() == request.count, "a fork makes all of its sessions", request.session_id);
    std::string ids;
    for (const auto& one : forks) {
      ids += one.id;
      note_session(one.id, files_.at(request.nonce.value()));
    }
    require(answered_.try_emplace(request.nonce.value(), ids).first->second == ids,
            "a repeat gives the same forks", request.session_id);
  }

  void do_own_harm(engine_model::host& engine, const char*) override {
    engine.has_image = !dice_.one_in(8);
  }

  void wind_down() override {
    let_pass(10s);
    await(
        [this] {
          return ask(v1::list_sessions{.state = "active"}).sessions.empty() &&
                 engines_->all_lack(&engine_model::host::containers);
        },
        10min, "no container is left");
    std::map<std::string, v1::snapshot> listed;
    for (const auto& one : ask(v1::list_snapshots{.limit = 1000}).snapshots) {
      listed[one.id] = one;
      require(!gone_.contains(one.id), "a deleted snapshot stays so", one.id);
      const auto& stored = engines_->hosts.at(one.engine).snapshots;
      const auto data = stored.find(snapshot_id::parse(one.id).value());
      require(data != stored.end(), "no record is without its data", one.id);
      for (const auto& file : files_[one.id])
        require(data->second.contains(file), "a snapshot has all files of its sandbox", one.id);
    }
    for (const auto& id : taken_)
      require(listed.contains(id) || deleted_.contains(id), "no snapshot is lost", id);
    // A fork that fails drops what its sessions have kept, and no caller has heard of those.
    for (const auto& event : all_events())
      if (const auto& end = event.summary; end && end->snapshot && files_.contains(end->id))
        require(listed.contains(*end->snapshot) ||
                    engines_->failed_snapshots[session_id::parse(end->id).value()] >= 8,
                "a session's files are kept, unless that fails again and again", end->id);
    for (const auto& [id, one] : listed)
      ask(v1::delete_snapshot{id});
    await([this] { return engines_->all_lack(&engine_model::host::snapshots); }, 10min,
          "no snapshot is left that the log does not know");
    require(ask(v1::list_tenants{}).tenants.at(0).snapshot_bytes == 0U, "the quota is free again",
            "");
  }

  std::uint64_t names_ = 0;
  /// That each session and each snapshot must have, and each copy that was asked for, by its nonce.
  std::map<std::string, file_list> files_;
  std::vector<v1::request> copies_;
  /// By nonce.
  v1::string_map answered_;
  std::vector<std::string> taken_;
  /// The snapshots whose deletion has been asked for, and those for which it is acknowledged.
  std::set<std::string> deleted_;
  std::set<std::string> gone_;
};

} // namespace

TEST_CASE("no seed breaks a promise about snapshots") {
  play_seeds<snapshot_simulation>(20);
}

} // namespace curfew::sim
