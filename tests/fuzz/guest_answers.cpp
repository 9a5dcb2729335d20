#include "tests/fuzz/guest_answers.hpp"

#include "app/adapters/sandbox/calls.hpp"

namespace curfew::fuzz {
namespace {

using namespace sandboxes;

/// Sends each of its answers once it has been written to, and then ends.
class scripted_stream final : public guest_stream {
public:
  scripted_stream(const asio::any_io_executor& thread, std::string answer) : asked_{thread} {
    guest::append_frame(answers_.emplace_back(), guest::frame_kind::result, 1,
                        tagged::encode(guest::result{}));
    answers_.push_back(std::move(answer));
  }

  task<std::string> read() override {
    while (!answers_.empty() && !is_asked_)
      co_await asked_.wait();
    if (answers_.empty() || answers_.front().empty())
      throw failure{"the script is over"};
    is_asked_ = false;
    auto next = std::move(answers_.front());
    answers_.pop_front();
    co_return next;
  }

  task<> write(std::string_view) override {
    is_asked_ = true;
    asked_.notify();
    co_return;
  }

  void close() override {
    answers_.clear();
    asked_.notify();
  }

private:
  std::deque<std::string> answers_;
  condition asked_;
  bool is_asked_ = false;
};

class scripted_engine final : public backend {
public:
  explicit scripted_engine(std::string_view answer) : answer_{answer} {}

  task<std::unique_ptr<guest_stream>> connect(container_ref&, std::size_t, const std::string&,
                                              bool) override {
    const auto thread = co_await asio::this_coro::executor;
    co_return std::make_unique<scripted_stream>(thread, answer_);
  }

  task<engine_description> describe() override { refuse(); }
  task<std::unique_ptr<guest_stream>> create(container_ref&, const container_order&) override {
    refuse();
  }
  task<std::unique_ptr<guest_stream>> start(container_ref&) override { refuse(); }
  task<inspection> inspect(container_ref&) override { refuse(); }
  task<> freeze(container_ref&) override { refuse(); }
  task<> thaw(container_ref&) override { refuse(); }
  task<> stop(container_ref&) override { refuse(); }
  task<> remove(container_ref&) override { refuse(); }
  task<std::vector<labelled_container>> list(const store_id&) override { refuse(); }
  task<std::vector<v1::image>> list_images() override { refuse(); }
  task<> pull_image(const v1::pull_image&) override { refuse(); }
  task<> import_image(const std::string&, const std::function<task<std::string>()>&) override {
    refuse();
  }
  task<> remove_image(const std::string&) override { refuse(); }
  task<snapshot_details> take_snapshot(container_ref&, const snapshot_record&) override {
    refuse();
  }
  task<> remove_snapshot(snapshot_id) override { refuse(); }
  task<piece_source> export_snapshot(snapshot_id) override { refuse(); }
  task<std::uint64_t> import_snapshot(snapshot_id, const piece_source&) override { refuse(); }

private:
  [[noreturn]] static void refuse() { throw failure{"not scripted"}; }

  std::string answer_;
};

} // namespace

std::optional<v1::reply> answer_from_guest(sandbox_job job, std::string_view answer) {
  const sandbox::service served_by{.tell = {[](const session_id&, sandbox_alert) {}}};
  asio::io_context io;
  const auto box = std::make_shared<sandbox>(io.get_executor(), sandbox_address{}, served_by);
  box->use(std::make_shared<scripted_engine>(answer), {});
  sandbox_result details;
  call_context call{*box, job, details};
  std::optional<v1::reply> result;
  asio::co_spawn(io, serve_job(call), [&](const std::exception_ptr& thrown, v1::reply reply) {
    box->disconnect("done");
    try {
      if (thrown)
        std::rethrow_exception(thrown);
      result = std::move(reply);
    } catch (const problem_error& refused) {
      result = refused.problem;
    } catch (const failure&) {
    } catch (const guest::violation&) {
    }
  });
  io.run();
  return result;
}

} // namespace curfew::fuzz
