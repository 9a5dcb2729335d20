#pragma once

#include "actors/runtime/caller.hpp"
#include "tests/sim/engine_model.hpp"

#include <map>

namespace curfew::sim {

/// Two tenants whose creates wait, and what they have been promised. Each create is numbered, and
/// has its number in its metadata.
class tenant_model {
public:
  static constexpr std::string_view settings = R"(tenants.red.max_sandboxes = 2
                                                  tenants.blue.max_sessions = 3)";

  v1::create_session wish(dice& random, const std::string& policy, v1::milliseconds ttl) {
    const auto kind = random.below(3);
    return numbered(random.one_in(2) ? "red" : "blue", policy, ttl,
                    kind == 2 ? patience : v1::milliseconds{kind * random.below(3000)});
  }

  /// Their sessions outlast the wait, so none can take the place of another.
  std::vector<v1::create_session> wishes_for_all_quota() {
    std::vector<v1::create_session> all;
    for (const auto& [tenant, most] : quotas_)
      for (int i = 0; i < most; ++i)
        all.push_back(numbered(tenant, "freeze", patience, patience));
    return all;
  }

  /// Null unless the request is a create.
  std::shared_ptr<connection> connection_for(const v1::request& request, duration now) {
    const auto* create = std::get_if<v1::create_session>(&request);
    if (create == nullptr)
      return nullptr;
    return (open_[number_of(*create)] = {create->wait_ms.value(), now}).caller;
  }

  /// The daemon has taken up every create, so each one's wait has begun.
  void note_all_are_queued(duration now) {
    for (auto& [number, one] : open_)
      one.queued_by = std::min(one.queued_by, now);
  }

  /// Returns whether any create's wait was over by that time.
  bool note_late_ones(duration time) {
    for (auto& [number, one] : open_)
      one.is_late = time - one.queued_by >= one.wait;
    return any_is_late();
  }

  [[nodiscard]] bool any_is_late() const {
    return std::ranges::any_of(open_, [](const auto& one) { return one.second.is_late; });
  }

  void hang_up(dice& random) {
    if (open_.empty())
      return;
    const auto chosen = std::next(open_.begin(), static_cast<int>(random.below(open_.size())));
    chosen->second.caller->close();
    open_.erase(chosen);
  }

  void forget_waiters() { open_.clear(); }
  [[nodiscard]] bool any_waits() const { return !open_.empty(); }

  void hear(const v1::request& request, const v1::reply& reply, duration now) {
    const auto* create = std::get_if<v1::create_session>(&request);
    if (create == nullptr)
      return;
    const auto stayed = open_.extract(number_of(*create));
    const auto* refusal = std::get_if<v1::problem>(&reply);
    if (refusal == nullptr && create->wait_ms == patience)
      patient_[std::get<v1::created_session>(reply).session.id] = *create;
    // A session that is pending on a full engine can reach its deadline.
    if (refusal == nullptr || !stayed || refusal->detail == engine_model::is_full)
      return;
    const auto& one = stayed.mapped();
    const bool is_for_quota = refusal->code == "quota_exceeded";
    require((!is_for_quota && refusal->code != "no_capacity") || now - one.sent >= one.wait,
            "no create is refused before its wait is over", refusal->code);
    require(!is_for_quota || !one.is_late, "no create waits for quota for longer than it may", "");
  }

  static bool would_wait_on(const v1::session& made) {
    return made.metadata.at("wait") == std::to_string(patience.count());
  }

  /// For each event, in the log's order.
  void follow(const v1::event& event) {
    const auto& tenant = event.tenant.value();
    live_[tenant] += event.type == "session.created" ? 1 : 0;
    live_[tenant] -= event.type == "session.ended" ? 1 : 0;
    if (event.type != "session.created")
      return;
    require(live_[tenant] <= quotas_.at(tenant), "no tenant exceeds its quota", tenant);
    if (const auto found = patient_.find(event.session_id.value()); found != patient_.end()) {
      auto& last = last_served_[{tenant, found->second.policy.value()}];
      require(std::exchange(last, number_of(found->second)) < number_of(found->second),
              "a tenant's creates get their turns in order", found->first);
    }
  }

private:
  static constexpr v1::milliseconds patience = std::chrono::hours{1};

  struct client final : connection {
    void notify(const v1::notice&) override {}
    [[nodiscard]] bool takes_notices() const override { return false; }
  };

  struct waiter {
    duration wait{};
    duration sent{};
    duration queued_by = duration::max();
    bool is_late = false;
    std::shared_ptr<connection> caller = std::make_shared<client>();
  };

  v1::create_session numbered(const std::string& tenant, const std::string& policy,
                              v1::milliseconds ttl, v1::milliseconds wait) {
    return {.agent_id = "a",
            .policy = policy,
            .metadata = {{"number", std::to_string(++creates_)},
                         {"wait", std::to_string(wait.count())}},
            .ttl_ms = ttl,
            .tenant = tenant,
            .wait_ms = wait};
  }

  static std::uint64_t number_of(const v1::create_session& create) {
    return std::stoull(create.metadata.at("number"));
  }

  std::map<std::string, int> quotas_{{"red", 2}, {"blue", 3}};
  std::uint64_t creates_ = 0;
  /// The creates that are neither answered nor given up.
  std::map<std::uint64_t, waiter> open_;
  /// The creates with the longest wait, by the sessions that they got.
  std::map<std::string, v1::create_session> patient_;
  std::map<std::string, int> live_;
  std::map<std::pair<std::string, std::string>, std::uint64_t> last_served_;
};

} // namespace curfew::sim
