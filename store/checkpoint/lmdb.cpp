#include "store/checkpoint/lmdb.hpp"

#include "store/checkpoint/fault_guard.hpp"
#include "store/io/failure.hpp"
#include "store/io/file.hpp"

#include <fmt/format.h>
#include <lmdb.h>
#include <sys/stat.h>

namespace curfew::store::lmdb {
namespace {

/// Address space, not disk. Growing the map later would need every reader to pause.
constexpr std::size_t largest_map = std::size_t{1} << 40U;
constexpr std::size_t smallest_map = std::size_t{1} << 28U;
constexpr MDB_dbi max_tables = 64;
constexpr std::size_t page = 4096;
/// Far more than any key or value that Curfew writes.
constexpr std::size_t largest_value = std::size_t{256} << 20U;

MDB_val value_of(std::string_view bytes) {
  return {bytes.size(), const_cast<char*>(bytes.data())};
}

std::string_view view_of(const MDB_val& value) {
  return {static_cast<const char*>(value.mv_data), value.mv_size};
}

/// Reads a byte of each page, so that a fault comes now and not in whoever uses the bytes.
void touch(const MDB_val& value) {
  if (value.mv_size > largest_value)
    abandon_action();
  const auto* bytes = static_cast<const volatile char*>(value.mv_data);
  for (std::size_t offset = 0; offset < value.mv_size + page - 1 && value.mv_size > 0;
       offset += page)
    static_cast<void>(bytes[std::min(offset, value.mv_size - 1)]);
}

bool means_damage(int status) {
  return status == MDB_CORRUPTED || status == MDB_PAGE_NOTFOUND || status == MDB_INVALID ||
         status == MDB_VERSION_MISMATCH || status == MDB_INCOMPATIBLE || status == MDB_BAD_TXN ||
         status == MDB_CURSOR_FULL || status == MDB_PAGE_FULL || status == MDB_BAD_VALSIZE ||
         status == MDB_MAP_RESIZED || status == MDB_BAD_DBI;
}

} // namespace

int environment::attempt(const auto& call) const {
  int status = MDB_SUCCESS;
  if (!completes([&] { status = call(); })) {
    faulted_ = true;
    damaged("a page is malformed, or the file is cut short or on a failing disk");
  }
  if (status != MDB_NOTFOUND && status != MDB_KEYEXIST)
    check(status);
  return status;
}

environment::environment(std::filesystem::path directory, access mode,
                         std::shared_ptr<damage_report> report)
    : directory_{std::move(directory)}, report_{std::move(report)},
      handle_{nullptr, mdb_env_close} {
  catch_faults();
  const unsigned flags = MDB_NOTLS | (mode != access::write ? MDB_RDONLY : 0) |
                         (mode == access::read ? MDB_NOLOCK : 0);
  int status = ENOMEM;
  // Some kernels and limits grant less address space.
  for (auto size = largest_map; status == ENOMEM && size >= smallest_map; size /= 2) {
    MDB_env* created = nullptr;
    check(mdb_env_create(&created));
    handle_.reset(created);
    check(mdb_env_set_maxdbs(created, max_tables));
    check(mdb_env_set_mapsize(created, size));
    check(mdb_env_set_assert(created, [](MDB_env*, const char*) { abandon_action(); }));
    attempt([&] {
      status = mdb_env_open(created, directory_.c_str(), flags, S_IRUSR | S_IWUSR);
      return MDB_SUCCESS;
    });
  }
  check(status);
}

void environment::damaged(std::string_view finding) const {
  const auto message =
      fmt::format("{} is damaged: {}", (directory_ / "data.mdb").string(), finding);
  report_->note(message);
  throw damage{message};
}

void environment::check(int status) const {
  if (status == MDB_SUCCESS)
    return;
  if (means_damage(status))
    damaged(fmt::format("LMDB reports {}", mdb_strerror(status)));
  const auto message =
      fmt::format("cannot use the checkpoint in {}: {}", directory_.string(), mdb_strerror(status));
  // LMDB reports a write that the end of the disk has cut short as an I/O error. The log may have
  // given back a segment since.
  constexpr std::uintmax_t next_to_nothing = 32U << 20U;
  if (status == ENOSPC || status == EDQUOT ||
      (status == EIO && free_bytes(directory_) < next_to_nothing))
    throw out_of_space{message};
  throw failure{message};
}

transaction::transaction(const environment& owner, access mode)
    : owner_{&owner}, handle_{nullptr, [](MDB_txn* open) {
                                static_cast<void>(completes([&] { mdb_txn_abort(open); }));
                              }} {
  if (mode == access::write && owner.faulted_)
    owner.damaged("a page is malformed, so nothing more is written to it");
  MDB_txn* begun = nullptr;
  const unsigned flags = mode == access::write ? 0 : MDB_RDONLY;
  owner.attempt([&] { return mdb_txn_begin(owner.handle_.get(), nullptr, flags, &begun); });
  handle_.reset(begun);
}

table transaction::create_table(const char* name) {
  table result = 0;
  owner_->attempt([&] { return mdb_dbi_open(handle_.get(), name, MDB_CREATE, &result); });
  return result;
}

std::optional<table> transaction::find_table(const char* name) const {
  table result = 0;
  const auto status =
      owner_->attempt([&] { return mdb_dbi_open(handle_.get(), name, 0, &result); });
  return status == MDB_SUCCESS ? std::optional{result} : std::nullopt;
}

bool transaction::holds_anything() const {
  table names = 0;
  MDB_stat found{};
  owner_->attempt([&] { return mdb_dbi_open(handle_.get(), nullptr, 0, &names); });
  owner_->attempt([&] { return mdb_stat(handle_.get(), names, &found); });
  return found.ms_entries > 0;
}

void transaction::clear(table all) {
  owner_->attempt([&] { return mdb_drop(handle_.get(), all, 0); });
}

std::optional<std::string_view> transaction::get(table from, std::string_view key) const {
  auto wanted = value_of(key);
  MDB_val found{};
  const auto status = owner_->attempt([&] {
    const auto result = mdb_get(handle_.get(), from, &wanted, &found);
    if (result == MDB_SUCCESS)
      touch(found);
    return result;
  });
  return status == MDB_SUCCESS ? std::optional{view_of(found)} : std::nullopt;
}

void transaction::put(table into, std::string_view key, std::string_view value) {
  store(into, key, value, 0);
}

bool transaction::put_if_absent(table into, std::string_view key, std::string_view value) {
  return store(into, key, value, MDB_NOOVERWRITE) == MDB_SUCCESS;
}

bool transaction::erase(table from, std::string_view key) {
  auto& at = position_in(from);
  auto key_bytes = value_of(key);
  return owner_->attempt([&] {
    MDB_val value{};
    const auto status = mdb_cursor_get(at.cursor, &key_bytes, &value, MDB_SET);
    if (status != MDB_SUCCESS)
      return status;
    count_change(at, 0);
    return mdb_cursor_del(at.cursor, 0);
  }) == MDB_SUCCESS;
}

transaction::write_position& transaction::position_in(table changed) {
  positions_.resize(std::max<std::size_t>(positions_.size(), changed + 1));
  auto& at = positions_[changed];
  if (at.cursor == nullptr)
    owner_->attempt([&] { return mdb_cursor_open(handle_.get(), changed, &at.cursor); });
  return at;
}

int transaction::store(table into, std::string_view key, std::string_view value, unsigned flags) {
  auto& at = position_in(into);
  auto key_bytes = value_of(key);
  auto value_bytes = value_of(value);
  return owner_->attempt([&] {
    const auto status = mdb_cursor_put(at.cursor, &key_bytes, &value_bytes, flags);
    if (status == MDB_SUCCESS)
      count_change(at, value.size());
    return status;
  });
}

/// LMDB does not tell how many pages are dirty, but a key that lies far from the last is on
/// another.
void transaction::count_change(write_position& at, std::size_t bytes) {
  MDB_val key{};
  if (mdb_cursor_get(at.cursor, &key, nullptr, MDB_GET_CURRENT) != MDB_SUCCESS)
    return;
  const auto address = reinterpret_cast<std::uintptr_t>(key.mv_data);
  if (std::max(address, at.address) - std::min(address, at.address) >= page) {
    at.address = address;
    ++pages_changed_;
  }
  // A value of over half a page has pages of its own.
  pages_changed_ += bytes > page / 2 ? 1 + bytes / page : 0;
}

void transaction::commit() {
  auto* const finished = handle_.release();
  owner_->attempt([&] { return mdb_txn_commit(finished); });
}

cursor::cursor(const transaction& within, table over, std::string_view first)
    : owner_{within.owner()}, handle_{nullptr, mdb_cursor_close} {
  MDB_cursor* opened = nullptr;
  owner_.attempt([&] { return mdb_cursor_open(within.handle_.get(), over, &opened); });
  handle_.reset(opened);
  step(first.empty() ? MDB_FIRST : MDB_SET_RANGE, first);
}

void cursor::next() {
  step(MDB_NEXT, {});
}

void cursor::step(int how, std::string_view key) {
  auto at = value_of(key);
  MDB_val value{};
  const auto status = owner_.attempt([&] {
    const auto result = mdb_cursor_get(handle_.get(), &at, &value, static_cast<MDB_cursor_op>(how));
    if (result == MDB_SUCCESS) {
      touch(at);
      touch(value);
    }
    return result;
  });
  current_ =
      status == MDB_SUCCESS ? std::optional{entry{view_of(at), view_of(value)}} : std::nullopt;
}

} // namespace curfew::store::lmdb
