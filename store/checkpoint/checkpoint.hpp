#pragma once

#include "store/checkpoint/changes.hpp"
#include "store/checkpoint/lmdb.hpp"

namespace curfew::store {

constexpr std::uint64_t checkpoint_version = 1;

/// The state at one index of the log, in LMDB. One thread may write while others read.
/// Every call throws `failure` if LMDB fails.
class checkpoint {
  struct tables {
    lmdb::table meta, live, ended, listings, nonces, signals, events, debts;
  };

public:
  /// The checkpoint as it was when this was made. Holds back the reuse of pages: keep it briefly.
  class snapshot {
  public:
    [[nodiscard]] store::progress progress() const;
    [[nodiscard]] std::optional<session_state> session(const session_id& id) const;
    [[nodiscard]] std::optional<session_id> session_with_nonce(std::string_view key) const;

    void each_live_session(const std::function<void(session_state)>& visit) const;

    [[nodiscard]] std::optional<std::string_view> event(std::uint64_t seq) const;
    [[nodiscard]] std::map<std::uint64_t, debt> debts() const;

    /// Visits a listing from ordinal `newest` downwards, while `visit` returns true.
    void each_listed(std::string_view listing, std::uint64_t newest,
                     const std::function<bool(std::uint64_t, const session_id&)>& visit) const;

    /// Visits a session's runs of signals that end after `skip`, while `visit` returns true.
    void each_run(std::uint64_t ordinal, std::uint64_t skip,
                  const std::function<bool(std::uint64_t, std::string_view)>& visit) const;

  private:
    friend checkpoint;
    explicit snapshot(const checkpoint& source);

    lmdb::transaction transaction_;
    tables tables_;
  };

  /// Creates the checkpoint if there is none. One of a newer version is refused, untouched.
  explicit checkpoint(const std::filesystem::path& directory);

  [[nodiscard]] snapshot read() const { return snapshot{*this}; }

  /// Stores all of the changes or none, durably.
  void write(const changes& next);

private:
  void write(lmdb::transaction& transaction, const changed_session& changed) const;

  lmdb::environment environment_;
  tables tables_{};
};

} // namespace curfew::store
