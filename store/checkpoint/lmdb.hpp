// Ownership and errors for LMDB's C interface. Every call throws `failure` if LMDB does, and
// `damage` if LMDB's own pages are the cause.

#pragma once

#include "store/checkpoint/damage_report.hpp"

#include <atomic>
#include <filesystem>
#include <memory>
#include <vector>

struct MDB_cursor;
struct MDB_env;
struct MDB_txn;

namespace curfew::store::lmdb {

using table = unsigned int;

enum class access {
  /// Takes no lock and changes no file, not even LMDB's lock file.
  read,
  /// While another process may write.
  read_shared,
  write,
};

/// Rows that were asked for or stepped over; rows that were put or erased.
struct operation_counts {
  std::atomic<std::uint64_t> reads = 0;
  std::atomic<std::uint64_t> writes = 0;
};

class environment {
public:
  environment(std::filesystem::path directory, access mode,
              std::shared_ptr<damage_report> report = std::make_shared<damage_report>());

  [[nodiscard]] const std::filesystem::path& directory() const { return directory_; }
  [[nodiscard]] const std::shared_ptr<operation_counts>& counts() const { return counts_; }
  [[nodiscard]] damage_report& report() const { return *report_; }

  /// Notes the finding in the report, and throws it.
  [[noreturn]] void damaged(std::string_view finding) const;

private:
  friend class cursor;
  friend class transaction;

  /// Returns the status of a call to LMDB, which may be one that says "not found".
  int attempt(const auto& call) const;
  void check(int status) const;

  std::filesystem::path directory_;
  std::shared_ptr<damage_report> report_;
  std::shared_ptr<operation_counts> counts_ = std::make_shared<operation_counts>();
  /// A call that was cut short may still hold the writer's lock.
  mutable std::atomic<bool> faulted_ = false;
  std::unique_ptr<MDB_env, void (*)(MDB_env*)> handle_;
};

struct entry {
  std::string_view key;
  std::string_view value;
};

/// Aborts unless committed. One that writes must stay on its thread. Views last until it ends or
/// writes, and all of their bytes can be read.
class transaction {
public:
  transaction(const environment& owner, access mode);

  [[nodiscard]] const environment& owner() const { return *owner_; }

  table create_table(const char* name);
  [[nodiscard]] std::optional<table> find_table(const char* name) const;
  [[nodiscard]] bool holds_anything() const;
  void clear(table all);

  [[nodiscard]] std::optional<std::string_view> get(table from, std::string_view key) const;
  void put(table into, std::string_view key, std::string_view value);
  // These two return whether they changed anything.
  bool put_if_absent(table into, std::string_view key, std::string_view value);
  bool erase(table from, std::string_view key);

  /// About how many pages have been changed. LMDB holds a copy of each until the commit, and keeps
  /// that memory for as long as it is open.
  [[nodiscard]] std::size_t pages_changed() const { return pages_changed_; }

  /// Returns once the changes are durable.
  void commit();

private:
  friend class cursor;

  /// Where a table was last changed. A key close to that is found without a search from the root.
  struct write_position {
    /// LMDB closes it with the transaction.
    MDB_cursor* cursor = nullptr;
    std::uintptr_t address = 0;
  };

  write_position& position_in(table changed);
  int store(table into, std::string_view key, std::string_view value, unsigned flags);
  void count_change(write_position& at, std::size_t bytes);

  const environment* owner_;
  std::unique_ptr<MDB_txn, void (*)(MDB_txn*)> handle_;
  /// By table.
  std::vector<write_position> positions_;
  std::size_t pages_changed_ = 0;
};

/// Steps through a table in the order of its keys.
class cursor {
public:
  /// Begins at the first key that is not below `first`.
  cursor(const transaction& within, table over, std::string_view first);

  /// Nothing after the last.
  [[nodiscard]] const std::optional<entry>& current() const { return current_; }
  void next();

private:
  void step(int how, std::string_view key);

  const environment& owner_;
  std::unique_ptr<MDB_cursor, void (*)(MDB_cursor*)> handle_;
  std::optional<entry> current_;
};

} // namespace curfew::store::lmdb
