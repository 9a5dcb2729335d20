#pragma once

#include "store/checkpoint/keys.hpp"
#include "store/checkpoint/table_walk.hpp"
#include "store/checkpoint/update.hpp"
#include "store/state/encoding.hpp"

namespace curfew::store {

/// A checkpoint starts when the first of these is reached. The longer it waits, the more changes to
/// one session it coalesces.
struct checkpoint_pace {
  static constexpr duration delay = std::chrono::seconds{5};
  static constexpr std::size_t bytes = std::size_t{64} << 20U;
  static constexpr std::size_t records = 50'000;
  /// However many sessions are live, and even during a sweep.
  static constexpr std::size_t most_records = 250'000;
  /// Batches that only note the time start the delay once there are this many.
  static constexpr log_index idle_batches = 600;
};

/// The state at one index of the log, in LMDB. One thread may write while others read.
/// Every call throws `failure` if LMDB fails, and `damage` rather than return what is not sound.
class checkpoint {
public:
  struct row {
    std::string table;
    std::string key;
    std::string value;

    [[nodiscard]] bool is_census() const { return table == "meta" && key == census_key; }
  };

  /// The checkpoint as it was when this was made. Holds back the reuse of pages: keep it briefly.
  /// What is staged shows in `staged` alone, and may or may not be in its table yet.
  class snapshot {
  public:
    [[nodiscard]] store::progress progress() const;
    [[nodiscard]] store::census census() const;
    [[nodiscard]] std::optional<changes> staged() const;

    [[nodiscard]] std::uint64_t sessions_in_quota(std::string_view key) const;
    [[nodiscard]] bool is_owned(std::string_view key) const;
    [[nodiscard]] std::optional<session_state> session(const session_id& id) const;
    [[nodiscard]] std::optional<session_id> session_with_nonce(std::string_view key) const;

    [[nodiscard]] std::optional<std::string_view> event(std::uint64_t seq) const;
    [[nodiscard]] std::map<std::uint64_t, pending_cleanup> cleanups() const;

    template <class T>
    [[nodiscard]] std::optional<T> find(table tables::*in, std::string_view key) const {
      const auto bytes = row(in, key);
      return bytes ? std::optional{decode<T>(*bytes)} : std::nullopt;
    }

    [[nodiscard]] std::optional<v1::item> item(std::string_view id) const {
      return find<v1::item>(&tables::items, keys::item(id));
    }
    [[nodiscard]] std::optional<item_aggregates> aggregates(std::string_view id) const {
      return find<item_aggregates>(&tables::aggregates, keys::item(id));
    }

    /// For start-up alone. It leaves out damaged rows, as the lists of sessions do.
    template <class T>
    void each(table tables::*in, const std::function<void(T)>& visit) const {
      transaction_.scan_sound(tables_->*in, {}, {}, [&](std::string_view, std::string_view bytes) {
        visit(decode<T>(bytes));
        return true;
      });
    }

    /// For start-up too. A lease that is left out could be granted twice, so damage fails this.
    void each_lease(const std::function<void(lease)>& visit) const;

    /// Up to `limit` entries that follow `after`, of its type and from one bucket that is past.
    [[nodiscard]] std::vector<expiry_entry> overdue(const expiry_entry& after, const horizons& past,
                                                    std::size_t limit) const;

    /// How many entries are in buckets that are past. Reads one number for each such bucket.
    [[nodiscard]] by_record_type<std::uint64_t> backlog(const horizons& past) const;

    /// Visits a listing from ordinal `newest` downwards, while `visit` returns true.
    void each_listed(std::string_view listing, std::uint64_t newest,
                     const std::function<bool(std::uint64_t, const session_id&)>& visit) const;

    /// Visits the live or the ended sessions whose ids start with these hex digits.
    void each_id_with(const std::string& prefix, bool ended,
                      const std::function<void(const session_id&)>& visit) const;

    /// Visits a session's runs of signals that end after `skip`, while `visit` returns true.
    void each_run(std::uint64_t ordinal, std::uint64_t skip,
                  const std::function<bool(std::uint64_t, std::string_view)>& visit) const;

    [[nodiscard]] std::optional<std::string_view> row(table tables::*in,
                                                      std::string_view key) const {
      return transaction_.get(tables_->*in, key);
    }
    void scan(table tables::*in, std::string_view prefix, std::string_view start,
              const transaction::visitor& visit) const {
      transaction_.scan(tables_->*in, prefix, start, visit);
    }

    /// Visits a table as it is stored, from the key `first` on.
    void each_row(std::string_view table, std::string_view first,
                  const transaction::visitor& visit) const;

  private:
    friend checkpoint;
    explicit snapshot(const checkpoint& source);

    transaction transaction_;
    const tables* tables_;
  };

  /// Creates the checkpoint if there is none, and migrates an older one. One of a newer version is
  /// refused, untouched. `bucket` is the width of new buckets in the expiry index, and may differ
  /// from earlier ones.
  explicit checkpoint(
      const std::filesystem::path& directory, duration bucket = maintenance_settings{}.bucket,
      const std::shared_ptr<damage_report>& report = std::make_shared<damage_report>());

  /// Only to be read, and as it is.
  checkpoint(const std::filesystem::path& directory, lmdb::access mode,
             std::shared_ptr<damage_report> report);

  [[nodiscard]] snapshot read() const { return snapshot{*this}; }

  [[nodiscard]] table_walk walk(std::string_view table) const {
    return {environment_, tables_.named(table), /*searches=*/true};
  }

  /// Through one of the session indexes, from the key that follows `after`.
  [[nodiscard]] table_walk walk(table tables::*index, std::string after = {}) const {
    return {environment_, tables_.*index, /*searches=*/false, std::move(after)};
  }

  /// Stores all of the changes or none, durably, and can be repeated if it fails. Given `past`, it
  /// also pays for its own garbage: for each entry that it adds to the expiry index, it purges two
  /// of that type that are overdue.
  purged write(const changes& next, const std::optional<horizons>& past = {});

  /// Stores rows of another checkpoint, durably.
  void restore(const std::vector<row>& rows);

  /// Purges what an overdue entry stands for.
  purged purge(const expiry_entry& entry);

  [[nodiscard]] const std::shared_ptr<lmdb::operation_counts>& counts() const {
    return environment_.counts();
  }

  [[nodiscard]] const std::filesystem::path& directory() const { return environment_.directory(); }
  [[nodiscard]] damage_report& report() const { return environment_.report(); }
  [[nodiscard]] bool has_checksums() const { return tables_.meta.checksums.has_value(); }

private:
  [[nodiscard]] bool lacks_session_indexes() const;

  duration bucket_{};
  lmdb::environment environment_;
  tables tables_;
};

} // namespace curfew::store
