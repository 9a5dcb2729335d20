// Two tenants make, use and revoke keys, and aim requests at each other's things, between crashes.

#include "tests/sim/fleet_driver.hpp"
#include "tests/sim/key_model.hpp"
#include "tests/sim/wall_model.hpp"

namespace curfew::sim {
namespace {

constexpr auto two_tenants = R"(
    policies.default = { max_lifetime = "5s", sandbox = { image = "i", suspend_after = "700ms" } }
    tenants = { red = {}, blue = {} })";

class tenant_simulation final : public fleet_driver {
public:
  explicit tenant_simulation(std::uint64_t seed)
      : fleet_driver{seed, settings_for(seed, two_tenants)} {}

private:
  struct held_key {
    std::string id;
    std::string secret;
    std::string tenant;
  };

  struct key_user {
    std::string tenant;
    /// An admin has neither.
    std::optional<std::string> key;
    credential shown;
  };

  void act() override {
    const auto choice = dice_.below(20);
    const auto user = choice == 0 || keys_.empty() ? key_user{dice_.one_in(2) ? "red" : "blue"}
                                                   : log_in(any_recent(keys_));
    if (!user)
      return;
    if (choice < 3 || !user->key)
      create_key(*user);
    else if (choice < 5)
      revoke(*user, any_recent(keys_).id);
    else if (choice < 8 || ids_.empty())
      send_as(*user, "", any_create());
    else if (choice < 12)
      send_as(*user, "", any_untargeted(user->tenant));
    else if (choice < 18 || snapshots_.empty())
      aim_at_session(*user, any_session());
    else
      aim_at_snapshot(*user, any_recent(snapshots_));
  }

  /// As the HTTP server does for each request.
  std::optional<key_user> log_in(const held_key& key) {
    const auto found = std::get<0>(stage_.front().find_key(token_digest::of(key.secret)));
    lifetimes_.shown(key.id, found != nullptr, now());
    return found ? std::optional{key_user{key.tenant, key.id, {found}}} : std::nullopt;
  }

  void create_key(const key_user& user) {
    v1::create_key request{user.tenant, "tenant"};
    if (dice_.one_in(3))
      request.ttl_ms = v1::milliseconds{1000 + dice_.below(6000)};
    const auto hear = [this, user, ttl = request.ttl_ms, asked = now()](const v1::reply& reply) {
      if (const auto* made = std::get_if<v1::key>(&reply)) {
        lifetimes_.created(made->id, user.key, ttl, asked, now());
        walls_.owns(user.tenant, made->id);
        keys_.push_back({made->id, made->token.value(), user.tenant});
      }
    };
    send(request, hear, nullptr, user.shown);
  }

  void revoke(const key_user& user, const std::string& id) {
    const bool may = !walls_.is_foreign(user.tenant, id);
    if (may)
      lifetimes_.revocation_sent(id);
    const auto hear = [this, tenant = user.tenant, id, may](const v1::reply& reply) {
      walls_.answered(tenant, id, reply);
      if (may && (std::holds_alternative<v1::done>(reply) || errors::not_found.is(reply)))
        lifetimes_.revocation_answered(id);
    };
    send(v1::revoke_key{id}, hear, nullptr, user.shown);
  }

  /// Both tenants use the same agent and the same nonces.
  v1::request any_create() {
    return v1::create_session{.agent_id = "a", .nonce = std::to_string(++creates_ / 3)};
  }

  v1::request any_untargeted(const std::string& tenant) {
    walls_.owns(tenant, tenant);
    const std::array<v1::request, 7> all{
        v1::list_sessions{},
        v1::list_sessions{.agent_id = "a"},
        v1::list_events{},
        v1::list_snapshots{},
        v1::list_keys{},
        v1::list_leases{},
        v1::acquire_lease{.key = "x", .owner = tenant, .ttl_ms = v1::milliseconds{3000}}};
    return all.at(dice_.below(all.size()));
  }

  void aim_at_session(const key_user& user, const std::string& id) {
    const std::array<v1::request, 8> all{v1::get_session{id},           v1::touch{id},
                                         v1::write_file{id, "/a", "a"}, v1::read_file{id, "/a"},
                                         v1::list_history{id},          v1::create_snapshot{id},
                                         v1::fork_session{id, 1},       v1::close_session{id}};
    send_as(user, id, all.at(dice_.below(all.size())));
  }

  void aim_at_snapshot(const key_user& user, const std::string& id) {
    const std::array<v1::request, 3> all{v1::get_snapshot{id}, v1::delete_snapshot{id},
                                         v1::create_session{.agent_id = "a", .snapshot = id}};
    send_as(user, id, all.at(dice_.below(all.size())));
  }

  void send_as(const key_user& user, const std::string& target, const v1::request& request) {
    walls_.sent(user.tenant, request);
    const auto hear = [this, tenant = user.tenant, target](const v1::reply& reply) {
      walls_.answered(tenant, target, reply);
      if (const auto* made = std::get_if<v1::created_session>(&reply))
        ids_.push_back(made->session.id);
      if (const auto* taken = std::get_if<v1::snapshot>(&reply))
        snapshots_.push_back(taken->id);
    };
    send(request, hear, nullptr, user.shown);
  }

  void do_own_harm(engine_model::host&, const char*) override { show_all_keys(); }

  void show_all_keys() {
    for (const auto& key : keys_)
      log_in(key);
  }

  void wind_down() override {
    let_pass(std::chrono::seconds{8});
    crash();
    show_all_keys();
    for (const auto& event : all_events())
      if (event.summary)
        walls_.ended(*event.summary);
  }

  key_model lifetimes_;
  wall_model walls_;
  std::vector<held_key> keys_;
  std::vector<std::string> snapshots_;
  std::uint64_t creates_ = 0;
};

} // namespace

TEST_CASE("no seed breaks a promise about tenants") {
  play_seeds<tenant_simulation>(30);
}

} // namespace curfew::sim
