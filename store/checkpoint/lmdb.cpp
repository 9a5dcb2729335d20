#include "store/checkpoint/lmdb.hpp"

#include "store/io/failure.hpp"

#include <fmt/format.h>
#include <lmdb.h>

#include <sys/stat.h>

namespace curfew::store::lmdb {
namespace {

/// Address space, not disk. Growing the map later would need every reader to pause.
constexpr std::size_t largest_map = std::size_t{1} << 40U;
constexpr std::size_t smallest_map = std::size_t{1} << 28U;
constexpr MDB_dbi max_tables = 32;

MDB_val value_of(std::string_view bytes) {
  return {bytes.size(), const_cast<char*>(bytes.data())};
}

std::string_view view_of(const MDB_val& value) {
  return {static_cast<const char*>(value.mv_data), value.mv_size};
}

} // namespace

environment::environment(std::filesystem::path directory, access mode)
    : directory_{std::move(directory)}, handle_{nullptr, mdb_env_close} {
  const unsigned flags = mode == access::read ? MDB_RDONLY | MDB_NOLOCK : 0;
  int status = ENOMEM;
  // Some kernels and limits grant less address space.
  for (auto size = largest_map; status == ENOMEM && size >= smallest_map; size /= 2) {
    MDB_env* created = nullptr;
    check(mdb_env_create(&created));
    handle_.reset(created);
    check(mdb_env_set_maxdbs(created, max_tables));
    check(mdb_env_set_mapsize(created, size));
    status = mdb_env_open(created, directory_.c_str(), flags | MDB_NOTLS, S_IRUSR | S_IWUSR);
  }
  check(status);
}

void environment::check(int status) const {
  if (status == MDB_SUCCESS)
    return;
  const auto message =
      fmt::format("cannot use the checkpoint in {}: {}", directory_.string(), mdb_strerror(status));
  // LMDB reports a write that the end of the disk has cut short as an I/O error. The log may have
  // given back a segment since.
  constexpr std::uintmax_t next_to_nothing = 32U << 20U;
  if (std::error_code unknown;
      status == ENOSPC || status == EDQUOT ||
      (status == EIO && space(directory_, unknown).available < next_to_nothing))
    throw out_of_space{message};
  throw failure{message};
}

transaction::transaction(const environment& owner, access mode)
    : owner_{&owner}, handle_{nullptr, mdb_txn_abort} {
  MDB_txn* begun = nullptr;
  owner.check(
      mdb_txn_begin(owner.handle(), nullptr, mode == access::read ? MDB_RDONLY : 0, &begun));
  handle_.reset(begun);
}

table transaction::create_table(const char* name) {
  table result = 0;
  owner_->check(mdb_dbi_open(handle_.get(), name, MDB_CREATE, &result));
  return result;
}

std::optional<table> transaction::find_table(const char* name) const {
  table result = 0;
  const auto status = mdb_dbi_open(handle_.get(), name, 0, &result);
  if (status == MDB_NOTFOUND)
    return std::nullopt;
  owner_->check(status);
  return result;
}

std::optional<std::string_view> transaction::get(table from, std::string_view key) const {
  auto wanted = value_of(key);
  MDB_val found{};
  ++owner_->counts()->reads;
  const auto status = mdb_get(handle_.get(), from, &wanted, &found);
  if (status == MDB_NOTFOUND)
    return std::nullopt;
  owner_->check(status);
  return view_of(found);
}

void transaction::scan(table from, std::string_view prefix, std::string_view start,
                       const visitor& visit) const {
  MDB_cursor* opened = nullptr;
  owner_->check(mdb_cursor_open(handle_.get(), from, &opened));
  const std::unique_ptr<MDB_cursor, void (*)(MDB_cursor*)> cursor{opened, mdb_cursor_close};
  const auto first = std::string{prefix}.append(start);
  auto key = value_of(first);
  MDB_val value{};
  for (auto step = first.empty() ? MDB_FIRST : MDB_SET_RANGE;; step = MDB_NEXT) {
    ++owner_->counts()->reads;
    const auto status = mdb_cursor_get(opened, &key, &value, step);
    if (status == MDB_NOTFOUND)
      return;
    owner_->check(status);
    if (!view_of(key).starts_with(prefix) || !visit(view_of(key), view_of(value)))
      return;
  }
}

void transaction::put(table into, std::string_view key, std::string_view value) {
  auto key_bytes = value_of(key);
  auto value_bytes = value_of(value);
  changed(mdb_put(handle_.get(), into, &key_bytes, &value_bytes, 0));
}

bool transaction::put_if_absent(table into, std::string_view key, std::string_view value) {
  auto key_bytes = value_of(key);
  auto value_bytes = value_of(value);
  return changed(mdb_put(handle_.get(), into, &key_bytes, &value_bytes, MDB_NOOVERWRITE));
}

bool transaction::erase(table from, std::string_view key) {
  auto key_bytes = value_of(key);
  return changed(mdb_del(handle_.get(), from, &key_bytes, nullptr));
}

bool transaction::changed(int status) {
  ++owner_->counts()->writes;
  if (status == MDB_NOTFOUND || status == MDB_KEYEXIST)
    return false;
  owner_->check(status);
  return true;
}

void transaction::commit() {
  owner_->check(mdb_txn_commit(handle_.release()));
}

} // namespace curfew::store::lmdb
