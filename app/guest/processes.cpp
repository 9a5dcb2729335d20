#include "app/guest/processes.hpp"

#include <csignal>

namespace curfew::guest {
namespace {

/// As many again are kept while readers are due for their output.
constexpr std::int64_t max_exited = 128;

class exit_wait final : public task {
public:
  exit_wait(std::shared_ptr<process> awaited, milliseconds wait)
      : process_{std::move(awaited)}, deadline_{clock::now() + wait} {}

  void advance(channel& caller, poller& events) override {
    if (!process_->is_running() || events.is_past(deadline_))
      caller.finish(process_->status());
  }

private:
  std::shared_ptr<process> process_;
  clock::time_point deadline_;
};

class output_reading final : public task {
public:
  output_reading(std::shared_ptr<process> source, const read_output& wanted)
      : process_{std::move(source)}, position_{wanted.after},
        deadline_{clock::now() + wanted.wait} {}

  void advance(channel& caller, poller& events) override {
    const auto& log = process_->log();
    if (!start_) {
      process_->note_reader(position_);
      if (position_ == log.end() && process_->is_running() && !events.is_past(deadline_))
        return;
      start_ = position_ = std::max(position_, log.start());
      end_ = log.end();
    }
    // If the process overtakes this reading, the next one tells how much it has missed.
    const auto is_over = [&] { return position_ >= end_ || position_ < log.start(); };
    for (std::size_t sent = 0; !is_over() && (sent == 0 ? caller.has_room() : sent < piece_size);) {
      const auto chunk = log.read(position_);
      caller.send_message(chunk);
      position_ += chunk.bytes.size();
      sent += window::cost_of(chunk.bytes);
    }
    if (!is_over())
      return;
    const bool is_last = !process_->is_running() && position_ == log.end();
    if (is_last)
      process_->stop_waiting_for_reader();
    caller.finish(output_span{*start_, is_last});
  }

private:
  std::shared_ptr<process> process_;
  std::uint64_t position_;
  clock::time_point deadline_;
  std::optional<std::uint64_t> start_;
  std::uint64_t end_ = 0;
};

class input_writing final : public task {
public:
  input_writing(std::shared_ptr<process> target, write_input wanted)
      : process_{std::move(target)}, wanted_{std::move(wanted)} {
    process_->writers.push_back(this);
  }

  input_writing(const input_writing&) = delete;
  input_writing& operator=(const input_writing&) = delete;
  ~input_writing() override { process_->writers.remove(this); }

  void advance(channel& caller, poller& events) override {
    const auto before = caller.bytes_drained();
    const auto state = process_->writers.front() == this
                           ? caller.drain_into(process_->child().input(), events)
                           : flow::open;
    if (state == flow::broken)
      throw call_error{fault::conflict, "the process has exited, or its input is not open"};
    if (caller.bytes_drained() > before) {
      deadline_ = clock::now() + wanted_.timeout;
      process_->is_amid_line = caller.last_byte_drained() != '\n';
    }
    if (state == flow::open && events.is_past(deadline_))
      caller.fail({.fault = fault::conflict,
                   .detail = "the process does not read its input",
                   .bytes_taken = caller.bytes_drained()});
    if (state == flow::ended && wanted_.close)
      close();
    if (state == flow::ended)
      caller.finish();
  }

private:
  /// On a terminal, the first Ctrl-D amid a line only ends that line.
  void close() {
    if (std::exchange(process_->is_amid_line, false))
      process_->child().close_input();
    process_->child().close_input();
  }

  std::shared_ptr<process> process_;
  write_input wanted_;
  clock::time_point deadline_ = clock::now() + wanted_.timeout;
};

} // namespace

void processes::launch(const start& wanted) {
  forget_exited();
  all_.push_back(std::make_shared<process>(
      wanted, running_.start(wanted.command, wanted.keeps_input, wanted.terminal)));
}

task_ptr processes::serve(const start& wanted, channel& caller) {
  if (const auto first = std::ranges::find(all_, wanted.nonce, &process::nonce);
      wanted.nonce && first != all_.end()) {
    return finished(caller, (*first)->status());
  }
  if (std::ranges::count_if(all_, &process::is_running) + wanted.running_elsewhere >=
      wanted.max_processes)
    throw call_error{fault::limit, "a sandbox of this policy may have " +
                                       std::to_string(wanted.max_processes) +
                                       " processes in the background"};
  launch(wanted);
  return finished(caller, all_.back()->status());
}

task_ptr processes::serve(const list_processes&, channel& caller) {
  for (const auto& one : all_)
    caller.send_message(one->status());
  return finished(caller);
}

task_ptr processes::serve(const await_exit& wanted, channel&) {
  return std::make_unique<exit_wait>(find(wanted.id), wanted.wait);
}

task_ptr processes::serve(const read_output& wanted, channel&) {
  auto source = find(wanted.id);
  if (const auto end = source->log().end(); wanted.after > end)
    throw call_error{fault::invalid,
                     "the process has written only " + std::to_string(end) + " bytes", "after"};
  return std::make_unique<output_reading>(std::move(source), wanted);
}

task_ptr processes::serve(const write_input& wanted, channel&) {
  return std::make_unique<input_writing>(find(wanted.id), wanted);
}

task_ptr processes::serve(const send_signal& wanted, channel& caller) {
  find(wanted.id)->child().signal(static_cast<int>(wanted.number));
  return finished(caller);
}

task_ptr processes::serve(const resize& wanted, channel& caller) {
  const auto target = find(wanted.id);
  if (!target->status().has_terminal)
    throw call_error{fault::conflict, "the process has no terminal; start it with a pty"};
  target->child().resize(wanted.size);
  return finished(caller);
}

void processes::keep_output_within(std::size_t bytes) {
  std::size_t total = 0;
  for (const auto& one : all_)
    total += one->log().footprint();
  const auto is_to_pay = [&](const process& one) {
    return total > bytes && one.log().footprint() > bytes / all_.size();
  };
  const auto drop_from = [&](process& one) {
    for (auto before = one.log().footprint(); is_to_pay(one) && one.drop_oldest_output();) {
      total -= before - one.log().footprint();
      before = one.log().footprint();
    }
  };
  if (total > bytes) {
    auto victims = all_;
    std::ranges::stable_sort(victims, {}, [](const auto& one) {
      return one->is_running() ? SIZE_MAX - one->log().footprint() : 0;
    });
    for (const auto& one : victims)
      drop_from(*one);
  }
  for (const auto& one : all_)
    if (is_to_pay(*one) && !one->is_running()) {
      one->stop_waiting_for_reader();
      drop_from(*one);
    }
  for (const auto& one : all_)
    one->is_short_of_memory = total > bytes;
}

std::shared_ptr<process> processes::find(const std::string& id) const {
  const auto found = std::ranges::find(all_, id, &process::id);
  if (found == all_.end())
    throw call_error{fault::not_found, "the sandbox has no such process, or has forgotten it"};
  return *found;
}

void processes::forget_exited() {
  auto excess = std::ranges::count(all_, false, &process::is_running) - max_exited;
  std::erase_if(all_, [&](const auto& one) {
    const bool may_go = !one->is_running() && (!one->awaits_reader() || excess > max_exited);
    return may_go && excess-- > 0;
  });
}

} // namespace curfew::guest
