#include "store/backup/snapshot.hpp"

#include "messages/v1/tagged.hpp"
#include "store/checkpoint/keys.hpp"
#include "store/io/failure.hpp"

#include <fmt/format.h>
#include <xxhash.h>

namespace curfew::store {
namespace {

constexpr std::string_view magic = "CURFEWSN";
constexpr std::size_t number_size = sizeof(std::uint64_t);
constexpr std::size_t frame_bytes = std::size_t{192} << 10U;
constexpr std::size_t max_frame_bytes = std::size_t{64} << 20U;
constexpr std::size_t transaction_bytes = std::size_t{32} << 20U;

/// One without rows ends the stream.
struct snapshot_frame {
  std::vector<checkpoint::row> rows;
  /// Why the sender could not go on.
  std::optional<std::string> error;
};

} // namespace
} // namespace curfew::store

template <>
struct curfew::tagged::layout<curfew::store::checkpoint::row> {
  static void each(auto& x, auto&& field) {
    field(1, x.table);
    field(2, x.key);
    field(3, x.value);
  }
};

template <>
struct curfew::tagged::layout<curfew::store::snapshot_frame> {
  static void each(auto& x, auto&& field) {
    field(1, x.rows);
    field(2, x.error);
  }
};

namespace curfew::store {
namespace {

constexpr int max_open_sources = 16;
std::atomic<int> open_sources = 0;

/// Each checksum is seeded with the one before, so no frame can be left out.
std::uint64_t chained(std::uint64_t before, std::string_view payload) {
  return XXH3_64bits_withSeed(payload.data(), payload.size(), before);
}

std::uint64_t number_at(std::string_view bytes, std::size_t offset) {
  return keys::last_number(bytes.substr(offset, number_size));
}

[[noreturn]] void damaged(std::string_view finding) {
  throw damage{fmt::format("the snapshot is damaged: {}", finding)};
}

} // namespace

snapshot_source::snapshot_source(std::shared_ptr<const checkpoint> from)
    : checkpoint_{std::move(from)}, state_{checkpoint_->read()} {
  if (++open_sources <= max_open_sources)
    return;
  --open_sources;
  throw failure{"too many snapshots are being read"};
}

snapshot_source::~snapshot_source() {
  --open_sources;
}

std::optional<std::string> snapshot_source::next() {
  if (!std::exchange(begun_, true))
    return std::string{magic} + keys::number(checkpoint_version);
  if (table_ > table_names.size())
    return std::nullopt;
  snapshot_frame content;
  for (std::size_t bytes = 0; table_ < table_names.size() && bytes < frame_bytes;) {
    const std::string_view name = table_names.at(table_).first;
    state_.each_row(
        name, std::exchange(next_key_, {}), [&](std::string_view key, std::string_view value) {
          if (bytes >= frame_bytes) {
            next_key_ = key;
            return false;
          }
          content.rows.push_back({std::string{name}, std::string{key}, std::string{value}});
          bytes += name.size() + key.size() + value.size();
          return true;
        });
    table_ += next_key_.empty() ? 1 : 0;
  }
  table_ += content.rows.empty() ? 1 : 0;
  return framed(tagged::encode(content));
}

std::string snapshot_source::give_up(std::string cause) {
  return framed(tagged::encode(snapshot_frame{.error = std::move(cause)}));
}

std::string snapshot_source::framed(const std::string& payload) {
  checksum_ = chained(checksum_, payload);
  return keys::number(payload.size()) + keys::number(checksum_) + payload;
}

std::vector<checkpoint::row> snapshot_parser::feed(std::string_view piece) {
  std::vector<checkpoint::row> rows;
  constexpr auto header = 2 * number_size;
  unread_ += piece;
  if (!begun_ && unread_.size() >= header) {
    if (!unread_.starts_with(magic))
      throw failure{"this is not a snapshot of a Curfew store"};
    if (version_ = number_at(unread_, number_size); version_ > checkpoint_version)
      throw failure{fmt::format(
          "the snapshot has format version {}, and this build reads up to {}: use a newer curfew",
          version_, checkpoint_version)};
    unread_.erase(0, header);
    begun_ = true;
  }
  while (begun_ && !ended_ && unread_.size() >= header) {
    const auto size = number_at(unread_, 0);
    if (size > max_frame_bytes)
      damaged("a frame is too long");
    if (unread_.size() < header + size)
      break;
    const auto payload = std::string_view{unread_}.substr(header, size);
    checksum_ = chained(checksum_, payload);
    auto content = checksum_ == number_at(unread_, number_size)
                       ? tagged::decode<snapshot_frame>(payload)
                       : std::nullopt;
    if (!content)
      damaged("a frame fails its checksum");
    if (content->error)
      throw damage{"the daemon could not finish the snapshot: " + *content->error};
    ended_ = content->rows.empty();
    std::ranges::move(content->rows, std::back_inserter(rows));
    unread_.erase(0, header + size);
  }
  return rows;
}

void snapshot_parser::finish() const {
  if (!ended_ || !unread_.empty())
    damaged(ended_ ? "bytes follow its end" : "it has been cut short");
}

snapshot_sink::snapshot_sink(const std::filesystem::path& directory, std::string without)
    : without_{std::move(without)} {
  remove_all(directory);
  target_ = std::make_unique<checkpoint>(directory);
}

void snapshot_sink::feed(std::string_view piece) {
  for (auto& row : parser_.feed(piece))
    // Without a census, the session indexes are built as this version has them.
    if (row.table != without_ && (parser_.version() == checkpoint_version || !row.is_census()))
      rows_.push_back(std::move(row));
  row_bytes_ += piece.size();
  if (row_bytes_ >= transaction_bytes)
    store_rows();
}

progress snapshot_sink::finish() {
  parser_.finish();
  store_rows();
  return std::exchange(target_, nullptr)->read().progress();
}

void snapshot_sink::store_rows() {
  target_->restore(std::exchange(rows_, {}));
  row_bytes_ = 0;
}

} // namespace curfew::store
