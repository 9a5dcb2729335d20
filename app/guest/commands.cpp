#include "app/guest/commands.hpp"

#include "app/guest/killing.hpp"

#include <csignal>

namespace curfew::guest {
namespace {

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
    for (const auto& [kind, kept] :
         {std::pair{stream::out_tail, &streams_[0]}, {stream::error_tail, &streams_[1]}})
      if (kept->written > max_output_head)
        caller.send_message(output{kind, kept->last(max_output_tail)});
    caller.finish(*child_->ending());
  }

  void take(stream source, std::string_view bytes) override {
    auto& kept = streams_.at(source == stream::error ? 1 : 0);
    const auto head = bytes.substr(0, max_output_head - std::min(kept.written, max_output_head));
    if (!head.empty())
      caller_.send_message(output{source, std::string{head}});
    kept.written += bytes.size();
    if (kept.rest.size() >= 2 * max_output_tail)
      kept.rest = kept.last(max_output_tail);
    kept.rest += bytes.substr(head.size());
  }

  bool has_room(poller&) override { return caller_.has_room(); }

private:
  struct kept_stream {
    std::size_t written = 0;
    /// The end of what came after the head.
    std::string rest;

    [[nodiscard]] std::string last(std::size_t count) const {
      return rest.substr(rest.size() - std::min(count, rest.size()));
    }
  };

  std::shared_ptr<child> child_;
  channel& caller_;
  std::array<kept_stream, 2> streams_;
};

} // namespace

task_ptr serve(const run& wanted, channel& caller, children& running) {
  return std::make_unique<running_command>(running.start(wanted.command, wanted.has_input), caller);
}

task_ptr serve(const kill_commands& wanted, channel& caller) {
  for (const auto& mark : wanted.marks)
    kill_command(0, mark);
  caller.finish();
  return nullptr;
}

} // namespace curfew::guest
