// Ownership and errors for LMDB's C interface. Every call throws `failure` if LMDB does.

#pragma once

#include <atomic>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string_view>

struct MDB_env;
struct MDB_txn;

namespace curfew::store::lmdb {

using table = unsigned int;

enum class access { read, write };

/// Gets and cursor steps; puts and deletes.
struct operation_counts {
  std::atomic<std::uint64_t> reads = 0;
  std::atomic<std::uint64_t> writes = 0;
};

class environment {
public:
  /// With `access::read` it takes no lock and changes no file, not even LMDB's lock file.
  environment(std::filesystem::path directory, access mode);

  [[nodiscard]] MDB_env* handle() const { return handle_.get(); }
  [[nodiscard]] const std::shared_ptr<operation_counts>& counts() const { return counts_; }
  void check(int status) const;

private:
  std::filesystem::path directory_;
  std::shared_ptr<operation_counts> counts_ = std::make_shared<operation_counts>();
  std::unique_ptr<MDB_env, void (*)(MDB_env*)> handle_;
};

/// Aborts unless committed. One that writes must stay on its thread. Views last until it ends.
class transaction {
public:
  /// Returns whether to go on.
  using visitor = std::function<bool(std::string_view key, std::string_view value)>;

  transaction(const environment& owner, access mode);

  table create_table(const char* name);
  [[nodiscard]] std::optional<table> find_table(const char* name) const;

  [[nodiscard]] std::optional<std::string_view> get(table from, std::string_view key) const;

  /// Visits in order the keys that start with `prefix` and are not below `prefix + start`.
  void scan(table from, std::string_view prefix, std::string_view start,
            const visitor& visit) const;

  void put(table into, std::string_view key, std::string_view value);

  // These two return whether they changed anything.
  bool put_if_absent(table into, std::string_view key, std::string_view value);
  bool erase(table from, std::string_view key);

  /// Returns once the changes are durable.
  void commit();

private:
  bool changed(int status);

  const environment* owner_;
  std::unique_ptr<MDB_txn, void (*)(MDB_txn*)> handle_;
};

} // namespace curfew::store::lmdb
