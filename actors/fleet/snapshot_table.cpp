#include "actors/fleet/snapshot_table.hpp"

#include "actors/rules/quota_exceeded.hpp"
#include "messages/paging.hpp"

#include <caf/send.hpp>

namespace curfew {
namespace {

constexpr std::uint64_t max_snapshots_per_tenant = 100'000;
/// An engine that was making a snapshot has given up or finished after this.
constexpr duration longest_snapshot = std::chrono::hours{2};
constexpr duration between_sweeps = std::chrono::seconds{5};

wall_time expiry_of(const snapshot_record& ready, time_limit retention) {
  return std::min(after(ready.created_at, ready.ttl), after(ready.used_at, retention));
}

bool is_visible(const snapshot_record& one) {
  return !one.is_for_fork &&
         (one.state == snapshot_state::pending || one.state == snapshot_state::ready);
}

bool matches(const snapshot_record& one, const v1::list_snapshots& request) {
  const auto& name = request.name_;
  return (!request.tenant || request.tenant == one.tenant.name()) &&
         (!request.session_id || (one.session && request.session_id == one.session->text())) &&
         (!name || (one.name && (one.name == name || one.name->starts_with(*name + ':'))));
}

/// For the history of the session that it was taken of.
std::vector<record> history_of(const snapshot_record& subject, const principal& actor,
                               std::string_view action) {
  if (!subject.session)
    return {};
  auto entry = actor.did("snapshot", action);
  if (!subject.is_for_fork)
    entry.snapshot = subject.id.text();
  return {{{}, history_noted{*subject.session, std::move(entry)}}};
}

/// What the request has left open is as its sandbox had it.
launch_config completed(const snapshot_record& made, const launch_config& image) {
  const auto& before = made.source.origin ? made.source.origin->config : image;
  const auto first_of = [](const std::string& given, const std::string& inherited, auto usual) {
    return !given.empty() ? given : inherited.empty() ? usual : inherited;
  };
  auto config = made.config;
  config.user = first_of(config.user, before.user, "0");
  config.cwd = first_of(config.cwd, before.cwd, "/");
  config.env.insert(before.env.begin(), before.env.end());
  if (config.start.empty())
    config.start = before.start;
  return config;
}

} // namespace

v1::snapshot view_of(const snapshot_record& ready, time_limit retention) {
  const auto expiry = expiry_of(ready, retention);
  return {.id = ready.id.text(),
          .name_ = ready.name,
          .tenant = ready.tenant.text(),
          .session_id = ready.session ? std::optional{ready.session->text()} : std::nullopt,
          .policy = ready.policy,
          .engine = ready.source.site.engine,
          .bytes = ready.bytes,
          .memory = ready.has_memory,
          .created_at = publish(ready.created_at),
          .expires_at = expiry != wall_time::max() ? std::optional{publish(expiry)} : std::nullopt,
          .user = ready.config.user,
          .cwd = ready.config.cwd,
          .image_env = ready.config.env,
          .start = ready.config.start};
}

snapshot_table::snapshot_table(fleet_actor::pointer owner, const fleet_links& links,
                               const std::map<snapshot_id, snapshot_record>& durable)
    : owner_{owner}, links_{links} {
  for (auto [id, stored] : durable) {
    if (stored.state == snapshot_state::pending) {
      stored.state = snapshot_state::abandoned;
      stored.used_at = links_.clock.now().wall;
    }
    keep(stored);
  }
}

const snapshot_record* snapshot_table::find(const snapshot_id& id) const {
  const auto found = all_.find(id);
  return found != all_.end() ? &found->second.record : nullptr;
}

const snapshot_record* snapshot_table::find(const std::optional<tenant_id>& tenant,
                                            const std::string& id_or_name) const {
  if (const auto named = by_name_.find({tenant.value_or(tenant_id{}), id_or_name});
      named != by_name_.end())
    return find(named->second);
  const auto id = snapshot_id::parse(id_or_name);
  const auto* found = id ? find(*id) : nullptr;
  return found != nullptr && is_visible(*found) && (!tenant || tenant == found->tenant) ? found
                                                                                        : nullptr;
}

const snapshot_record* snapshot_table::with_nonce(const session_id& session,
                                                  const std::string& nonce) const {
  const auto found = by_nonce_.find({session, nonce});
  return found != by_nonce_.end() ? find(found->second) : nullptr;
}

v1::snapshot_page snapshot_table::list(const v1::list_snapshots& request) const {
  const wall_time newest{duration{paging::position_or(request.cursor, INT64_MAX)}};
  v1::snapshot_page page;
  for (auto next = newest_first_.lower_bound(newest);
       next != newest_first_.end() && !page.next_cursor; ++next)
    if (const auto& one = all_.at(next->second).record; !matches(one, request))
      continue;
    else if (page.snapshots.size() == request.limit.value_or(paging::default_limit))
      page.next_cursor = paging::cursor(next->first.time_since_epoch().count());
    else
      page.snapshots.push_back(view_of(one, links_.settings.fixed.snapshot_retention));
  return page;
}

std::uint64_t snapshot_table::room_of(const tenant_id& tenant) const {
  const auto most = links_.settings.rules()->tenant_named(tenant).snapshot_bytes;
  return most ? most->bytes - std::min(most->bytes, bytes_.of(tenant)) : UINT64_MAX;
}

std::optional<v1::problem> snapshot_table::check_quota(const tenant_id& tenant,
                                                       std::uint64_t bytes) const {
  if (counts_.of(tenant) > max_snapshots_per_tenant)
    return errors::limit_reached(
        fmt::format("a tenant may have {} snapshots", max_snapshots_per_tenant));
  const auto most = links_.settings.rules()->tenant_named(tenant).snapshot_bytes;
  if (!most || bytes <= room_of(tenant))
    return std::nullopt;
  return exceeded(tenant, "snapshot_bytes", static_cast<double>(most->bytes),
                  fmt::format("{} MiB, and too little of it is left", most->bytes >> 20U));
}

void snapshot_table::plan(const snapshot_record& wanted) {
  log({change(wanted, snapshot_state::pending)});
}

bool snapshot_table::expect(const snapshot_record& kept) {
  if (!all_.contains(kept.id))
    keep(kept);
  return all_.at(kept.id).record.state == snapshot_state::pending;
}

or_problem<snapshot_details> snapshot_table::admit(const snapshot_id& id,
                                                   snapshot_details made) const {
  if (auto refusal = check_quota(all_.at(id).record.tenant, made.bytes))
    return std::move(*refusal);
  return made;
}

void snapshot_table::conclude(const snapshot_id& id, const or_problem<snapshot_details>& outcome) {
  auto& subject = all_.at(id);
  auto next = subject.record;
  if (const auto* failure = std::get_if<v1::problem>(&outcome)) {
    const bool is_unknown = errors::sandbox_failed.is(outcome) || errors::draining.is(outcome);
    log({change(next, is_unknown ? snapshot_state::abandoned : snapshot_state::deleted)});
    return report_failure(id, *failure);
  }
  const auto& made = std::get<snapshot_details>(outcome);
  next.config = completed(next, made.image);
  next.source.origin.reset();
  next.bytes = made.bytes;
  next.has_memory = made.has_memory;
  // No two have the same, so that it can be a list's cursor.
  next.created_at = links_.clock.now().wall;
  if (!newest_first_.empty())
    next.created_at = std::max(next.created_at, newest_first_.begin()->first + duration{1});
  auto records = history_of(next, next.actor, next.is_for_fork ? "fork" : "create");
  if (const auto* earlier = next.name ? find(next.tenant, *next.name) : nullptr) {
    auto nameless = *earlier;
    nameless.name.reset();
    keep(nameless);
    records.push_back({{}, snapshot_updated{nameless}});
  }
  records.push_back(
      change(next, next.is_for_fork ? snapshot_state::deleted : snapshot_state::ready));
  log(std::move(records));
  for (auto& tell : std::exchange(subject.observers, {}))
    observe(id, std::move(tell));
}

void snapshot_table::observe(const snapshot_id& id, observer tell) {
  auto& subject = all_.at(id);
  if (subject.record.state == snapshot_state::pending)
    return is_stopping_ ? tell(errors::cut_short()) : subject.observers.push_back(std::move(tell));
  const auto pin = std::make_shared<const snapshot_record>(subject.record);
  subject.live_pins().push_back(pin);
  links_.log.when_durable([tell = std::move(tell), pin] { tell(pin); });
}

void snapshot_table::report_failure(const snapshot_id& id, const v1::problem& cause) {
  for (auto& tell : std::exchange(all_.at(id).observers, {}))
    links_.log.when_durable([tell = std::move(tell), cause] { tell(cause); });
}

void snapshot_table::dismiss_observers() {
  is_stopping_ = true;
  for (const auto& [id, one] : all_)
    report_failure(id, errors::cut_short());
}

void snapshot_table::note_use(const snapshot_id& id) {
  if (const auto& used = all_.at(id).record; used.state == snapshot_state::ready)
    links_.log.submit({.records = {change(used, used.state)}, .tenant = used.tenant});
}

void snapshot_table::remove(const snapshot_id& id, const principal& actor) {
  const auto& removed = all_.at(id).record;
  auto records = history_of(removed, actor, "delete");
  records.push_back(change(removed, snapshot_state::deleted));
  links_.log.submit({.records = std::move(records), .tenant = removed.tenant});
}

void snapshot_table::expire() {
  while (!by_expiry_.empty() && by_expiry_.begin()->first <= links_.clock.now().wall)
    remove(snapshot_id{by_expiry_.begin()->second});
}

/// An abandoned one may appear after any removal, so it is removed again and again until it no
/// longer can.
void snapshot_table::retire(const std::function<std::set<snapshot_id>()>& in_use) {
  if (leaving_.empty())
    return;
  const auto now = links_.clock.now().wall;
  const bool sweeps = now >= next_sweep_;
  next_sweep_ = sweeps ? now + between_sweeps : next_sweep_;
  const auto needed = in_use();
  for (const auto& id : std::set{leaving_}) {
    auto& subject = all_.at(id);
    const auto& one = subject.record;
    if (one.state == snapshot_state::deleted || now >= one.used_at + longest_snapshot) {
      if (subject.live_pins().empty() && !needed.contains(id))
        retire(one);
    } else if (sweeps) {
      links_.engine.manage_images(
          links_.settings.rules()->engine_named(one.source.site.engine),
          std::make_shared<image_job>(snapshot_removal{id, one.source.engine}),
          [](const v1::reply&) {});
    }
  }
}

void snapshot_table::retire(const snapshot_record& unused) {
  const auto id = unused.id;
  const pending_cleanup owed{.session = unused.session.value_or(session_id{}),
                             .resource = {std::string{sandbox_kind}, "snapshot-" + id.text()},
                             .engine = unused.source.engine,
                             .site = unused.source.site,
                             .tenant = unused.tenant,
                             .snapshot = id};
  links_.log.submit({.records = {{{}, snapshot_retired{owed}}}, .tenant = owed.tenant});
  count(unused, false);
  all_.erase(id);
}

record snapshot_table::change(snapshot_record next, snapshot_state state) {
  next.state = state;
  next.used_at = links_.clock.now().wall;
  keep(next);
  return {{}, snapshot_updated{std::move(next)}};
}

void snapshot_table::log(std::vector<record> records) {
  const auto subject = std::get<snapshot_updated>(records.back().change).snapshot.value();
  links_.log.submit({.records = std::move(records),
                     .then = {[self = fleet_actor{owner_},
                               logged = msg::snapshot_logged{subject.id, subject.state}] {
                       caf::anon_send(self, logged);
                     }},
                     .tenant = subject.tenant});
}

void snapshot_table::keep(const snapshot_record& next) {
  const auto [found, is_new] = all_.try_emplace(next.id);
  if (!is_new)
    count(found->second.record, false);
  count(found->second.record = next, true);
}

void snapshot_table::count(const snapshot_record& one, bool is_added) {
  const auto note = [&](auto& index, const auto& key) {
    if (!is_added)
      index.erase(key);
    else if constexpr (requires { index[key]; })
      index[key] = one.id;
    else
      index.insert(key);
  };
  const auto sum = [&](fair_shares& total, std::uint64_t amount) {
    is_added ? total.add(one.tenant, amount) : total.remove(one.tenant, amount);
  };
  sum(bytes_, one.bytes);
  links_.census.set_snapshot_bytes(one.tenant, bytes_.of(one.tenant));
  if (one.state == snapshot_state::deleted || one.state == snapshot_state::abandoned)
    return note(leaving_, one.id);
  sum(counts_, 1);
  if (one.nonce)
    note(by_nonce_, std::pair{one.session.value(), *one.nonce});
  if (one.state == snapshot_state::pending)
    return;
  note(newest_first_, one.created_at);
  note(by_expiry_, std::pair{expiry_of(one, links_.settings.fixed.snapshot_retention), one.id});
  if (one.name)
    note(by_name_, std::pair{one.tenant, *one.name});
}

} // namespace curfew
