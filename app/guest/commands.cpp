#include "app/guest/commands.hpp"

#include "app/guest/killing.hpp"

#include <csignal>

namespace curfew::guest {
namespace {

constexpr std::size_t max_cancelled = 64;

/// Cuts the middle out of a command's two streams.
class clipped_output {
public:
  /// Returns the part that is within its stream's head.
  std::string_view take(stream source, std::string_view bytes) {
    auto& one = streams_.at(source == stream::error ? 1 : 0);
    const auto head = bytes.substr(0, max_output_head - std::min(one.written, max_output_head));
    one.written += bytes.size();
    if (one.rest.size() >= 2 * max_output_tail)
      one.rest = one.tail();
    one.rest += bytes.substr(head.size());
    return head;
  }

  [[nodiscard]] std::vector<output> tails() const {
    std::vector<output> all;
    for (const auto& [kind, one] :
         {std::pair{stream::out_tail, &streams_[0]}, {stream::error_tail, &streams_[1]}})
      if (one->written > max_output_head)
        all.push_back({kind, one->tail()});
    return all;
  }

private:
  struct one_stream {
    std::size_t written = 0;
    /// The end of what came after the head.
    std::string rest;

    [[nodiscard]] std::string tail() const {
      return rest.substr(rest.size() - std::min(max_output_tail, rest.size()));
    }
  };

  std::array<one_stream, 2> streams_;
};

class running_command final : public task, public output_sink {
public:
  running_command(std::shared_ptr<child> started, channel& caller)
      : child_{std::move(started)}, caller_{caller} {
    child_->sink = this;
    caller_.send();
  }

  running_command(const running_command&) = delete;
  running_command& operator=(const running_command&) = delete;

  ~running_command() override {
    child_->sink = nullptr;
    if (!child_->ending())
      child_->signal(SIGKILL);
  }

  void advance(channel& caller, poller& events) override {
    if (!child_->input())
      caller.discard_input();
    else if (caller.drain_into(child_->input(), events) != flow::open)
      child_->close_input();
    if (!child_->ending())
      return;
    for (const auto& tail : clipped_.tails())
      caller.send_message(tail);
    caller.finish(*child_->ending());
  }

  void take(stream source, std::string_view bytes) override {
    if (const auto head = clipped_.take(source, bytes); !head.empty())
      caller_.send_message(output{source, std::string{head}});
  }

  bool has_room(poller&) override { return caller_.has_room(); }

private:
  std::shared_ptr<child> child_;
  channel& caller_;
  clipped_output clipped_;
};

} // namespace

/// It needs no call, so it has its whole input, and gathers its output.
class kept_command final : public output_sink {
public:
  using pieces = std::vector<guest::output>;

  kept_command(std::string its_mark, std::shared_ptr<child> started, std::list<std::string> input)
      : mark{std::move(its_mark)}, child_{std::move(started)}, input_{std::move(input)} {
    child_->sink = this;
  }

  void kill() const {
    if (child_)
      child_->signal(SIGKILL);
  }

  /// Returns whether it has just ended.
  bool advance(poller& events) {
    feed(events);
    if (!child_->ending())
      return false;
    for (auto& tail : std::exchange(clipped_, {}).tails())
      add(tail.stream, tail.bytes);
    ending = child_->ending();
    std::exchange(child_, nullptr)->sink = nullptr;
    input_.clear();
    return true;
  }

  const std::string mark;
  std::optional<guest::ending> ending;
  /// Null once it has been dropped.
  std::shared_ptr<pieces> output = std::make_shared<pieces>();
  std::size_t output_bytes = 0;

private:
  void feed(poller& events) {
    while (child_->input() && !input_.empty()) {
      const auto& piece = input_.front();
      const auto count = ::write(child_->input().get(), &piece[fed_], piece.size() - fed_);
      if (count < 0 && errno == EAGAIN)
        return static_cast<void>(events.writable(child_->input()));
      if (count < 0)
        break;
      if (fed_ += count; fed_ == piece.size()) {
        input_.pop_front();
        fed_ = 0;
      }
    }
    input_.clear();
    child_->close_input();
  }

  void add(stream source, std::string_view bytes) {
    auto last = std::find_if(output->rbegin(), output->rend(),
                             [&](const auto& piece) { return piece.stream == source; });
    if (last == output->rend() || last->bytes.size() + bytes.size() > piece_size)
      output->push_back({source, std::string{bytes}});
    else
      last->bytes += bytes;
    output_bytes += bytes.size();
  }

  void take(stream source, std::string_view bytes) override {
    if (const auto head = clipped_.take(source, bytes); !head.empty())
      add(source, head);
  }

  bool has_room(poller&) override { return true; }

  std::shared_ptr<child> child_;
  std::list<std::string> input_;
  std::size_t fed_ = 0;
  clipped_output clipped_;
};

namespace {

class result_wait final : public task {
public:
  /// Returns null until the command has been started.
  using starter = std::function<std::shared_ptr<kept_command>(channel&)>;

  explicit result_wait(starter start) : start_{std::move(start)} {}

  void advance(channel& caller, poller& events) override {
    if (!command_) {
      command_ = start_(caller);
      if (!command_)
        return;
      output_ = command_->output;
      caller.send();
      events.note_progress();
    }
    if (!command_->ending)
      return;
    const auto count = output_ ? output_->size() : 0;
    if (sent_ < count && caller.has_room()) {
      caller.send_message(output_->at(sent_++));
      events.note_progress();
    }
    auto ending = *command_->ending;
    if (!output_)
      ending.lacks_output = true;
    if (sent_ == count)
      caller.finish(ending);
  }

private:
  starter start_;
  std::shared_ptr<kept_command> command_;
  std::shared_ptr<kept_command::pieces> output_;
  std::size_t sent_ = 0;
};

} // namespace

task_ptr commands::serve(const run& wanted, channel& caller) {
  if (wanted.is_kept != true)
    return std::make_unique<running_command>(running_.start(wanted.command, wanted.has_input),
                                             caller);
  return std::make_unique<result_wait>([this, wanted, input = std::list<std::string>{}](
                                           channel& from) mutable -> std::shared_ptr<kept_command> {
    if (cancelled_.remove(wanted.command.mark) > 0)
      throw call_error{fault::conflict, "the command was cancelled before it began"};
    if (wanted.has_input && !from.gather_input(input))
      return nullptr;
    return running_kept_.emplace_back(std::make_shared<kept_command>(
        wanted.command.mark, running_.start(wanted.command, wanted.has_input), std::move(input)));
  });
}

task_ptr commands::serve(const join& wanted, channel&) {
  auto found = find(wanted.mark);
  if (!found)
    throw call_error{fault::not_found, "the sandbox has no such command"};
  return std::make_unique<result_wait>([found](channel&) { return found; });
}

task_ptr commands::serve(const kill_commands& wanted, channel& caller) {
  for (const auto& mark : wanted.marks)
    if (const auto kept = find(mark)) {
      kept->kill();
    } else {
      kill_command(0, mark);
      cancelled_.push_front(mark);
      cancelled_.resize(std::min(cancelled_.size(), max_cancelled));
    }
  return finished(caller);
}

void commands::advance(poller& events, std::size_t output_bytes) {
  for (auto next = running_kept_.begin(); next != running_kept_.end();)
    if (const auto one = next++; (*one)->advance(events)) {
      ended_.splice(ended_.end(), running_kept_, one);
      ++with_output_;
      output_bytes_ += ended_.back()->output_bytes;
    }
  // The latest keeps its output, whatever that takes.
  for (; with_output_ > max_ended_commands || (with_output_ > 1 && output_bytes_ > output_bytes);
       --with_output_) {
    auto& oldest = **std::prev(ended_.end(), static_cast<std::ptrdiff_t>(with_output_));
    output_bytes_ -= oldest.output_bytes;
    oldest.output.reset();
  }
  while (ended_.size() > max_ended_commands)
    ended_.pop_front();
}

std::shared_ptr<kept_command> commands::find(const std::string& mark) const {
  for (const auto* all : {&running_kept_, &ended_})
    for (const auto& one : *all)
      if (one->mark == mark)
        return one;
  return nullptr;
}

} // namespace curfew::guest
