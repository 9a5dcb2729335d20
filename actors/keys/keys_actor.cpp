#include "actors/keys/keys_actor.hpp"

#include "actors/keys/key_rules.hpp"
#include "actors/runtime/alarm.hpp"
#include "actors/runtime/call.hpp"
#include "actors/runtime/logging.hpp"
#include "messages/paging.hpp"

#include <fmt/format.h>

namespace curfew {
namespace {

class keys_state {
public:
  static constexpr std::uint64_t max_keys_per_tenant = 10'000;

  keys_state(keys_actor::pointer self, const keys_links& links,
             const std::map<key_id, token>* durable)
      : self_{self}, links_{links} {
    for (const auto& [id, key] : *durable)
      links_.directory.add(keep(key));
  }

  keys_actor::behavior_type make_behavior() {
    return {
        [this](const call_ptr& next) {
          remove_expired();
          serve_as<server::keys>(next->request(), [&](const auto& body) { serve(body, next); });
        },
        [this](msg::alarm_rang alarm) {
          if (alarm_.rang(alarm))
            remove_expired();
        },
        [this](msg::start) { remove_expired(); },
    };
  }

private:
  using entry = key_directory::entry;

  void serve(const v1::create_key& request, const call_ptr& next) {
    const auto rules = links_.settings.rules();
    auto decided = key_for(request, next->credential().shown.get(), *rules, now());
    if (auto* refusal = std::get_if<v1::problem>(&decided))
      return next->answer(std::move(*refusal));
    auto& made = std::get<token>(decided);
    if (auto refusal = check_room(made, *next))
      return next->answer(std::move(*refusal));
    const auto secret = fmt::format("{}{}{}", key_prefix, key_id{links_.random_bits()}.text(),
                                    key_id{links_.random_bits()}.text());
    made.secret.digest = token_digest::of(secret);
    made.key.value().id = {links_.random_bits()};
    auto view = view_of(made, *rules);
    view.token = secret;
    links_.log.submit({.records = {{{}, key_created{made}}},
                       .then = {[&directory = links_.directory, key = keep(made), next, view] {
                         directory.add(key);
                         note("key created", *key);
                         next->answer(view);
                       }},
                       .tenant = made.tenant});
    remove_expired();
  }

  [[nodiscard]] std::optional<v1::problem> check_room(const token& made, const call& asking) const {
    // Or a key whose revocation is on its way to the log could leave a successor.
    if (const auto& maker = asking.credential().shown;
        maker && maker->key && !keys_.contains(maker->key->id))
      return errors::unauthorized("the token has been revoked");
    if (made.role != role::admin && counts_.of(made.tenant) >= max_keys_per_tenant)
      return errors::limit_reached(fmt::format("a tenant may have {} keys", max_keys_per_tenant));
    return links_.pressure.refusal_of(asking.spec(), 0, made.tenant);
  }

  void serve(const v1::list_keys& request, const call_ptr& next) {
    const auto after = request.cursor ? key_id::parse(*request.cursor) : key_id{};
    if (!after)
      return next->answer(errors::bad_cursor());
    const auto rules = links_.settings.rules();
    v1::key_page page;
    for (auto one = keys_.upper_bound(*after); one != keys_.end() && !page.next_cursor; ++one) {
      if (!may_see(*next, *one->second))
        continue;
      if (page.keys.size() == request.limit.value_or(paging::default_limit))
        page.next_cursor = page.keys.back().id;
      else
        page.keys.push_back(view_of(*one->second, *rules));
    }
    links_.log.when_durable([next, page = std::move(page)] { next->answer(page); });
  }

  void serve(const v1::revoke_key& request, const call_ptr& next) {
    const auto found = keys_.find(key_id::parse(request.id).value_or(key_id{}));
    if (found == keys_.end() || !may_see(*next, *found->second))
      return links_.log.when_durable([next] {
        next->answer(errors::not_found("there is no such key, or it has expired or been revoked"));
      });
    remove(found->first, "key revoked");
    links_.log.when_durable([next] { next->answer(v1::done{}); });
  }

  /// An admin's key is no tenant's.
  static bool may_see(const call& asking, const token& key) {
    return !asking.tenant() || (key.role != role::admin && asking.tenant() == key.tenant);
  }

  entry keep(const token& made) {
    const auto& details = made.key.value();
    by_expiry_.emplace(details.expires_at, details.id);
    if (made.role != role::admin)
      counts_.add(made.tenant, 1);
    return keys_[details.id] = std::make_shared<const token>(made);
  }

  void remove(key_id id, std::string_view why) {
    const auto key = std::move(keys_.extract(id).mapped());
    const auto& details = key->key.value();
    by_expiry_.erase({details.expires_at, details.id});
    if (key->role != role::admin)
      counts_.remove(key->tenant, 1);
    links_.log.submit(
        {.records = {{{}, key_revoked{details.id}}},
         .then = {[&directory = links_.directory, tell = links_.on_revoked, key, why] {
           directory.remove(*key);
           note(why, *key);
           tell();
         }},
         .tenant = key->tenant});
  }

  void remove_expired() {
    while (!by_expiry_.empty() && by_expiry_.begin()->first <= now())
      remove(by_expiry_.begin()->second, "key expired");
    if (!by_expiry_.empty())
      alarm_.set(self_, by_expiry_.begin()->first, now());
  }

  static void note(std::string_view what, const token& key) {
    logging::write(logging::level::info, what,
                   {{"key_id", key.key.value().id.text()},
                    {"role", name_of(key.role)},
                    {"tenant", key.tenant.name()}});
  }

  [[nodiscard]] wall_time now() const { return links_.clock.now().wall; }

  keys_actor::pointer self_;
  keys_links links_;
  std::map<key_id, entry> keys_;
  std::set<std::pair<wall_time, key_id>> by_expiry_;
  fair_shares counts_;
  alarm alarm_;
};

} // namespace

keys_actor spawn_keys(const spawner& actors, const keys_links& links,
                      const std::map<key_id, token>& durable) {
  return actors.spawn<keys_actor, keys_state>(links, &durable);
}

} // namespace curfew
