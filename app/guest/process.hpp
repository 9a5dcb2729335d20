#pragma once

#include "app/guest/children.hpp"
#include "app/guest/output_log.hpp"

namespace curfew::guest {

/// A command in the background, and its output.
class process final : public output_sink {
public:
  process(const start& wanted, std::shared_ptr<guest::child> started);
  process(const process&) = delete;
  process& operator=(const process&) = delete;
  ~process() override { child_->sink = nullptr; }

  [[nodiscard]] const std::string& id() const { return status_.id; }
  [[nodiscard]] const std::optional<std::string>& nonce() const { return nonce_; }
  [[nodiscard]] bool is_running() const { return !child_->ending(); }
  [[nodiscard]] process_status status() const;
  [[nodiscard]] guest::child& child() const { return *child_; }
  [[nodiscard]] const output_log& log() const { return log_; }

  /// A reader has all before this position, and is still there.
  void note_reader(std::uint64_t position);

  /// False if nothing is left, other than what a reader may still come for.
  bool drop_oldest_output();
  [[nodiscard]] bool awaits_reader() const { return clock::now() < reader_due_; }
  void stop_waiting_for_reader() { reader_due_ = {}; }

  /// All output together is over its bound, so this one may not write ahead of a reader.
  bool is_short_of_memory = false;
  /// The last byte of input was not a line feed.
  bool is_amid_line = false;

  /// Calls that write to its input, in their order. Only the first may.
  std::list<const void*> writers;

private:
  void take(stream source, std::string_view bytes) override;
  bool has_room(poller& events) override;

  std::shared_ptr<guest::child> child_;
  process_status status_;
  std::optional<std::string> nonce_;
  output_log log_;
  milliseconds reader_timeout_;
  clock::time_point reader_due_;
  std::uint64_t read_up_to_ = 0;
};

} // namespace curfew::guest
