// LMDB takes many keys best in their order, which differs from table to table.

#include "store/checkpoint/merge.hpp"

#include "store/checkpoint/keys.hpp"
#include "store/checkpoint/table_walk.hpp"
#include "store/state/encoding.hpp"
#include "store/state/fallback.hpp"
#include "store/state/timers.hpp"

namespace curfew::store {
namespace {

/// Collects changes to both schedules, to write them in order.
class schedule_writer {
public:
  /// Nothing stands for a session that is not live. Every live one is in the wall clock's schedule,
  /// so that a shutdown finds it there.
  void move(const session_terms& terms, std::optional<deadlines> from,
            std::optional<deadlines> to) {
    const auto both = [&](std::vector<change>& changes, const auto& time_of) {
      const std::optional<duration> before = from ? time_of(*from) : std::nullopt;
      const std::optional<duration> after = to ? time_of(*to) : std::nullopt;
      if (before && before != after)
        changes.push_back({{*before, terms.ordinal}});
      if (after && before != after)
        changes.push_back({{*after, terms.ordinal}, terms.id});
    };
    both(wall_, on_wall_schedule);
    both(service_, on_service_schedule);
  }

  void write(stepped_write& out) {
    write(wall_, out.tables.wall_schedule, out);
    write(service_, out.tables.service_schedule, out);
  }

private:
  struct change {
    schedule_slot slot;
    /// Nothing erases it.
    std::optional<session_id> session;
  };

  static void write(std::vector<change>& changes, const table& in, stepped_write& out) {
    std::ranges::sort(changes, {}, &change::slot);
    for (const auto& [slot, session] : changes) {
      if (session)
        out.rows.put(in, keys::slot(slot), keys::id(*session));
      else
        out.rows.erase(in, keys::slot(slot));
      out.may_commit();
    }
  }

  std::vector<change> wall_;
  std::vector<change> service_;
};

void merge_state(const changed_session& changed, stepped_write& out) {
  const auto& state = changed.state;
  const auto id = keys::id(state.terms.id);
  out.rows.put(state.end ? out.tables.ended : out.tables.live, id, encode(state));
  if (state.end)
    out.expiry.add(out.expiry.entry(record_type::session, state.end->at.time_since_epoch(), id));
  if (state.end && !changed.is_new)
    out.rows.erase(out.tables.live, id);
  if (!state.end && needs_resuming(state))
    out.rows.put(out.tables.resuming, id, "");
  else if (!changed.is_new && (state.terms.sandbox || state.terms.limits.warn_before))
    out.rows.erase(out.tables.resuming, id);
  if (needs_fallback(state))
    out.rows.put(out.tables.fallbacks, id, encode(fallback_of(state)));
  else if (!changed.is_new)
    out.rows.erase(out.tables.fallbacks, id);
}

void each_sound_row(const lmdb::environment& environment, const table& in, const auto& visit) {
  for (table_walk rows{environment, in, /*searches=*/false};
       rows.step([&](std::string_view, std::string_view bytes) { visit(bytes); });) {
  }
}

void merge_sessions(const changes& next, stepped_write& out) {
  struct entry {
    session_id id;
    std::uint64_t ordinal = 0;
    const changed_session* changed = nullptr;
  };
  std::vector<entry> sorted;
  sorted.reserve(next.sessions.size());
  for (const auto& [id, changed] : next.sessions)
    sorted.push_back({id, changed.state.terms.ordinal, &changed});

  schedule_writer schedule;
  // Without an id, the entry is erased.
  std::vector<std::pair<std::string, const session_id*>> listings;
  std::ranges::sort(sorted, {}, &entry::id);
  for (const auto& [id, ordinal, changed] : sorted) {
    merge_state(*changed, out);
    out.may_commit();
    const auto& terms = changed->state.terms;
    const bool ended = changed->state.end.has_value();
    schedule.move(terms, changed->is_new ? std::nullopt : std::optional{changed->scheduled},
                  ended ? std::nullopt : std::optional{next_check(changed->state)});
    if (ended && !changed->is_new)
      for (auto& key : keys::listings_of(terms, false))
        listings.emplace_back(std::move(key), nullptr);
    if (ended || changed->is_new)
      for (auto& key : keys::listings_of(terms, ended))
        listings.emplace_back(std::move(key), &terms.id);
    if (ended)
      listings.emplace_back(keys::listing_by_end(changed->state), &terms.id);
  }
  schedule.write(out);

  std::ranges::sort(listings);
  for (const auto& [key, id] : listings) {
    if (id != nullptr)
      out.rows.put(out.tables.listings, key, keys::id(*id));
    else
      out.rows.erase(out.tables.listings, key);
    out.may_commit();
  }

  std::ranges::sort(sorted, {}, &entry::ordinal);
  for (const auto& [id, ordinal, changed] : sorted)
    for (const auto& run : changed->new_signals) {
      out.rows.put(out.tables.signals, keys::number(ordinal) + keys::number(run.end), run.bytes);
      out.may_commit();
    }
}

/// `bytes_of` gives a record's row, or nothing if it has none.
template <class Map>
void merge_table(const Map& records, const table& into, stepped_write& out, const auto& bytes_of) {
  std::vector<std::pair<std::string_view, const typename Map::mapped_type*>> sorted;
  sorted.reserve(records.size());
  for (const auto& [key, value] : records)
    sorted.emplace_back(key, &value);
  std::ranges::sort(sorted);
  for (const auto& [key, value] : sorted) {
    if (const std::optional<std::string> bytes = bytes_of(*value))
      out.rows.put(into, key, *bytes);
    else
      out.rows.erase(into, key);
    out.may_commit();
  }
}

} // namespace

void merge(const changes& next, stepped_write& out) {
  merge_sessions(next, out);
  merge_table(next.nonces, out.tables.nonces, out,
              [](const session_id& id) { return std::string{keys::id(id)}; });
  merge_table(next.quotas, out.tables.quotas, out, [](std::uint64_t live) {
    return live > 0 ? std::optional{keys::number(live)} : std::nullopt;
  });
  merge_table(next.owned, out.tables.owned, out,
              [](bool is_owned) { return is_owned ? std::optional{std::string{}} : std::nullopt; });
  merge_table(next.users, out.tables.preferences, out,
              [](const user_history& user) { return encode(user); });
  const auto unless_erased = [](const std::string& bytes) {
    return bytes.empty() ? std::nullopt : std::optional{bytes};
  };
  merge_table(next.history, out.tables.history, out, unless_erased);
  merge_table(next.usage, out.tables.usage, out, unless_erased);
}

void migrate_ended_sessions(const lmdb::environment& environment, stepped_write& out) {
  each_sound_row(environment, out.tables.ended, [&](std::string_view bytes) {
    auto session = decode<session_state>(bytes);
    const auto id = keys::id(session.terms.id);
    if (session.has_plain_env()) {
      session.replace_env(std::nullopt);
      out.rows.put(out.tables.ended, id, encode(session));
    }
    out.rows.put(out.tables.listings, keys::listing_by_end(session), id);
    out.may_commit();
  });
}

void build_session_indexes(const lmdb::environment& environment, stepped_write& out) {
  for (const auto index : session_indexes)
    out.rows.clear(out.tables.*index);
  changes found;
  census counted;
  schedule_writer schedule;
  each_sound_row(environment, out.tables.live, [&](std::string_view bytes) {
    const auto session = decode<session_state>(bytes);
    const auto& terms = session.terms;
    schedule.move(terms, std::nullopt, next_check(session));
    ++found.quotas[keys::quota(terms.tenant, terms.agent_id, terms.policy)];
    if (terms.tenant)
      ++counted.by_tenant[*terms.tenant];
    ++counted.by_policy[terms.policy];
    counted.timed += is_timed(session) ? 1 : 0;
    for (const auto& resource : session.resources)
      found.owned[keys::resource(resource)] = true;
    if (needs_resuming(session))
      out.rows.put(out.tables.resuming, keys::id(terms.id), "");
    if (needs_fallback(session))
      out.rows.put(out.tables.fallbacks, keys::id(terms.id), encode(fallback_of(session)));
  });
  each_sound_row(environment, out.tables.cleanups, [&](std::string_view bytes) {
    found.owned[keys::resource(decode<pending_cleanup>(bytes).resource)] = true;
  });
  schedule.write(out);
  merge(found, out);
  out.rows.put(out.tables.meta, census_key, encode(counted));
  out.commit();
}

} // namespace curfew::store
