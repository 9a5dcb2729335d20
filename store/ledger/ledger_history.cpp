// How a sandbox's history is written and read. Each type of entry has a stretch of keys of its own,
// so a page of one type costs the same however many there are of the others.

#include "messages/paging.hpp"
#include "store/checkpoint/keys.hpp"
#include "store/io/failure.hpp"
#include "store/ledger/ledger.hpp"
#include "store/state/encoding.hpp"

namespace curfew::store {

void ledger::add_entry(const session_id& session, stored_entry next, wall_time at) {
  next.entry.at = publish(at);
  const auto number = recent_.progress.last_entry.value_or(0) + 1;
  recent_.progress.last_entry = number;
  recent_.history[keys::entry(session, next.entry.type, number)] = encode(next);
}

void ledger::apply(const history_noted& update, const batch& within, effects&) {
  const auto terms = terms_of(update.session);
  if (!terms)
    return;
  auto entry = update.entry;
  if (entry.actor.empty())
    entry.actor = terms->agent_id;
  add_entry(update.session, {std::move(entry)}, within.at.wall);
}

void ledger::write_history(const record& next, const session_state& session, wall_time at) {
  if (auto entry = entry_for(next, session))
    add_entry(next.session, std::move(*entry), at);
  if (const auto* started = std::get_if<command_started>(&next.change))
    recent_.history[keys::command(next.session, started->command.id)] =
        encode(command_pointer{progress().last_entry.value(), started->command.digest});
  if (const auto* ended = std::get_if<command_ended>(&next.change))
    end_command(next.session, *ended, at);
}

void ledger::end_command(const session_id& session, const command_ended& end, wall_time at) try {
  const auto own_key = keys::command(session, end.id);
  const auto found = row_of(history_rows, own_key);
  if (!found)
    return;
  const auto pointer = decode<command_pointer>(*found);
  // The nonce of a command that has never run is free again.
  if (!pointer.digest || causes::not_started.is(end.cause))
    recent_.history[own_key].clear();
  const auto key = keys::entry(session, "command", pointer.number);
  auto stored = decode<stored_entry>(row_of(history_rows, key).value_or(""));
  if (stored.entry.exit_code)
    return;
  note_end(stored.entry, end, at);
  recent_.history[key] = encode(stored);
} catch (const damage& error) {
  base_->report().note(error.what());
}

std::optional<known_command> ledger::find_command(const session_id& session,
                                                  const operation_id& id) const {
  const auto found = row_of(history_rows, keys::command(session, id));
  if (!found)
    return std::nullopt;
  const auto [number, digest] = decode<command_pointer>(*found);
  const auto entry = row_of(history_rows, keys::entry(session, "command", number));
  return known_command{digest.value_or(""), decode<stored_entry>(entry.value_or("")).entry};
}

history_stretch ledger::history(const session_id& session, const v1::list_history& request) const {
  const auto first = paging::position_or(request.cursor, 0);
  const auto limit = request.limit.value_or(paging::default_limit);
  std::map<std::uint64_t, std::string> found;
  for (const auto type : v1::history_types)
    if (!request.type || request.type == type)
      for (auto& [key, bytes] :
           rows_of(history_rows, keys::entries(session, type), keys::number(first), limit + 1))
        found.emplace(keys::last_number(key), std::move(bytes));
  history_stretch page;
  for (std::size_t seen = 0; const auto& [number, bytes] : found) {
    if (seen++ == limit) {
      page.next = number;
      break;
    }
    page.entries.push_back(decode<stored_entry>(bytes));
  }
  return page;
}

} // namespace curfew::store
