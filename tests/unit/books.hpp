#pragma once

#include "store/checkpoint/keys.hpp"
#include "store/ledger/ledger.hpp"
#include "tests/unit/scratch.hpp"

namespace curfew::testing {

/// In another order than the ordinals.
inline session_id id_of(std::uint64_t ordinal) {
  return store::keys::to_id(store::keys::number(ordinal * 0x9E3779B97F4A7C15) +
                            store::keys::number(ordinal));
}

/// A ledger over a checkpoint of its own, which takes one record at a time.
struct books {
  void log(std::uint64_t ordinal, state_change change) {
    const auto session = ordinal > 0 ? id_of(ordinal) : session_id{};
    durable->apply({durable->progress().applied + 1, now, {{session, std::move(change)}}});
  }

  void create(std::uint64_t ordinal, const std::string& agent, const std::string& user = "u") {
    log(ordinal, session_created{{id_of(ordinal), ordinal, agent, user, "default",
                                  "n" + std::to_string(ordinal)}});
  }

  /// Loses what the checkpoint lacks. `meanwhile` may change the files.
  void reopen(const std::function<void()>& meanwhile = [] {}) {
    durable.reset();
    meanwhile();
    durable = open();
  }

  [[nodiscard]] std::unique_ptr<store::ledger> open() const {
    return std::make_unique<store::ledger>(std::make_shared<store::checkpoint>(dir / "checkpoint"));
  }

  [[nodiscard]] std::vector<std::uint64_t> all_pages(store::session_query query) const {
    std::vector<std::uint64_t> ordinals;
    for (std::optional next = query.newest; next;) {
      query.newest = *next;
      const auto page = durable->list(query);
      for (const auto& session : page.sessions)
        ordinals.push_back(session.terms.ordinal);
      next = page.next;
    }
    return ordinals;
  }

  /// The ordinals of all sessions that are due, as often as the schedule gives them.
  [[nodiscard]] std::vector<std::uint64_t> due_at(moment cutoff) const {
    std::vector<std::uint64_t> ordinals;
    for (due_sessions page{.may_be_more = true}; page.may_be_more;) {
      page = durable->due(cutoff, page.next, 100);
      for (const auto& id : page.ids)
        ordinals.push_back(store::keys::last_number(store::keys::id(id)));
    }
    return ordinals;
  }

  scratch dir;
  moment now;
  std::unique_ptr<store::ledger> durable = open();
};

} // namespace curfew::testing
