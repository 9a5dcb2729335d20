#pragma once

#include "app/cli/client/api.hpp"
#include "app/cli/import/columns.hpp"

#include <deque>
#include <functional>

namespace curfew::importing {

/// Where a row starts, and its number from 1: one line may hold many.
struct place {
  std::size_t line = 0;
  std::size_t row = 0;
};

/// Sends rows to the daemon in batches and in order, and waits whenever it is told to.
class uploader {
public:
  struct listener {
    /// The daemon refuses this row, and has all before it. Unless this throws, the rest follow.
    std::function<void(place where, const std::string& cause)> refused;
    std::function<void(std::string_view note)> progressed;
  };

  uploader(cli::api& daemon, content kind, listener events)
      : daemon_{daemon}, kind_{kind}, events_{std::move(events)} {}

  // Both throw `std::runtime_error` if the daemon is lost or fails.
  void add(place where, const boost::json::object& fields);
  void flush();

  /// The first row that has been added and not imported.
  [[nodiscard]] std::optional<place> first_waiting() const {
    return rows_.empty() ? std::nullopt : std::optional{rows_.front().where};
  }

  [[nodiscard]] std::uint64_t written() const { return written_; }

private:
  struct pending_row {
    place where;
    std::string json;
  };

  /// Sends the first rows. Returns how many to send next, if one of them was refused.
  std::optional<std::size_t> send(std::size_t count);
  cli::api_response post(const std::string& body);
  void drop(std::size_t count);

  cli::api& daemon_;
  content kind_;
  listener events_;
  std::deque<pending_row> rows_;
  std::size_t bytes_ = 0;
  std::uint64_t written_ = 0;
};

} // namespace curfew::importing
