#pragma once

#include "app/cli/api.hpp"
#include "app/import/columns.hpp"

#include <deque>
#include <functional>

namespace curfew::importing {

/// Sends rows to the daemon in batches and in order, and waits whenever it is told to.
class uploader {
public:
  struct listener {
    /// The daemon refuses this row, and has all before it. Unless this throws, the rest follow.
    std::function<void(std::size_t line, const std::string& cause)> refused;
    std::function<void(std::string_view note)> progressed;
  };

  uploader(cli::api& daemon, content kind, listener events)
      : daemon_{daemon}, kind_{kind}, events_{std::move(events)} {}

  // Both throw `std::runtime_error` if the daemon is lost or fails.
  void add(std::size_t line, const boost::json::object& fields);
  void flush();

  [[nodiscard]] std::uint64_t written() const { return written_; }

private:
  struct pending_row {
    std::size_t line = 0;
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
