#include "app/guest/process.hpp"

namespace curfew::guest {
namespace {

/// What a process may write ahead of a reader that it waits for.
constexpr std::size_t max_unread = max_process_output / 2;

std::vector<std::string> shortened(const std::vector<std::string>& words) {
  std::vector<std::string> kept;
  std::size_t left = max_command_shown;
  for (auto word = words.begin(); word != words.end() && left > 0; ++word) {
    kept.push_back(word->substr(0, left));
    left -= std::min(left, word->size() + 1);
  }
  return kept;
}

} // namespace

process::process(const start& wanted, std::shared_ptr<guest::child> started)
    : child_{std::move(started)},
      status_{.id = wanted.command.mark,
              .command = shortened(wanted.command.words),
              .pid = static_cast<std::uint64_t>(child_->pid()),
              .started_at = std::chrono::floor<milliseconds>(std::chrono::system_clock::now()),
              .has_terminal = wanted.terminal.has_value()},
      nonce_{wanted.nonce}, reader_timeout_{wanted.reader_timeout.value_or(milliseconds{})} {
  child_->sink = this;
  note_reader(0);
}

process_status process::status() const {
  auto current = status_;
  current.ending = child_->ending();
  return current;
}

void process::note_reader(std::uint64_t position) {
  read_up_to_ = std::max(read_up_to_, std::min(position, log_.end()));
  reader_due_ = clock::now() + reader_timeout_;
}

bool process::drop_oldest_output() {
  return log_.drop_before(awaits_reader() ? read_up_to_ : log_.end());
}

void process::take(stream source, std::string_view bytes) {
  log_.append(source, bytes);
  while (log_.footprint() > max_process_output && drop_oldest_output()) {
  }
}

bool process::has_room(poller& events) {
  const bool may_write_ahead = !is_short_of_memory && log_.end() - read_up_to_ < max_unread &&
                               log_.footprint() <= max_process_output;
  return may_write_ahead || read_up_to_ == log_.end() || events.is_past(reader_due_);
}

} // namespace curfew::guest
