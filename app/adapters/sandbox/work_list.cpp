#include "app/adapters/sandbox/work_list.hpp"

#include "app/adapters/sandbox/link.hpp"
#include "app/formats/text/printable.hpp"
#include "messages/errors.hpp"

#include <boost/asio/bind_cancellation_slot.hpp>

namespace curfew::sandboxes {
namespace {

v1::problem problem_in(const std::exception_ptr& thrown) {
  try {
    std::rethrow_exception(thrown);
  } catch (const problem_error& refused) {
    return refused.problem;
  } catch (const guest::violation& error) {
    return errors::sandbox_failed(
        std::string{"the sandbox does not keep to the guest's protocol: "} + error.what());
  } catch (const std::exception& error) {
    return errors::sandbox_failed(printable(error.what()));
  }
}

} // namespace

void work::cancel(v1::problem cause) {
  if (!cancelled)
    cancelled = std::move(cause);
  signal->emit(asio::cancellation_type::terminal);
}

void work_list::launch(work description, task<> body) {
  const auto entry = all_.insert(all_.end(), std::move(description));
  entry->signal = std::make_unique<asio::cancellation_signal>();
  count(*entry);
  const auto conclude = [this, entry](const std::exception_ptr& thrown) {
    if (thrown)
      entry->fail(entry->cancelled ? *entry->cancelled : problem_in(thrown));
    discount(*entry);
    entry->session.reset();
    entry->poll = nullptr;
    entry->signal->slot().clear();
    // Not from inside the task that the signal belongs to.
    asio::post(io_, [this, entry] { all_.erase(entry); });
  };
  asio::co_spawn(io_, std::move(body),
                 asio::bind_cancellation_slot(entry->signal->slot(), conclude));
  if (!std::exchange(makes_rounds_, true))
    make_rounds();
}

void work_list::cancel_if(const std::function<bool(const work&)>& matches,
                          const v1::problem& cause) {
  for (auto& one : all_)
    if (matches(one))
      one.cancel(cause);
}

work_list::session_load work_list::load_of(const session_id& session) const {
  const auto found = by_session_.find(session);
  return found != by_session_.end() ? found->second : session_load{};
}

void work_list::count(const work& begun) {
  if (!begun.session || !begun.is_counted)
    return;
  calls_.add(begun.tenant, 1);
  auto& load = by_session_[*begun.session];
  load = {load.calls + 1, load.input_bytes + begun.input_bytes};
}

void work_list::discount(const work& finished) {
  if (!finished.session || !finished.is_counted)
    return;
  calls_.remove(finished.tenant, 1);
  auto& load = by_session_.at(*finished.session);
  load = {load.calls - 1, load.input_bytes - finished.input_bytes};
  if (load.calls == 0)
    by_session_.erase(*finished.session);
}

void work_list::make_rounds() {
  rounds_.expires_after(std::chrono::milliseconds{100});
  rounds_.async_wait([this](boost::system::error_code) {
    for (auto& one : all_)
      if (one.poll)
        one.poll(one);
    makes_rounds_ = !all_.empty();
    if (makes_rounds_)
      make_rounds();
  });
}

} // namespace curfew::sandboxes
