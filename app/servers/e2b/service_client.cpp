#include "app/servers/e2b/service_client.hpp"

#include "app/servers/http/routes.hpp"

namespace curfew::e2b {

service_client::service_client(frontend& front, exchange& client, restriction held)
    : front_{front}, client_{client}, held_{std::move(held)} {}

task<std::optional<v1::path_status>> service_client::find(const v1::stat_path& wanted) {
  try {
    co_return co_await ask(wanted);
  } catch (const refusal& refused) {
    if (refused.problem.code != errors::not_found.code)
      throw;
  }
  co_return std::nullopt;
}

task<local_socket*> service_client::begin_transfer(v1::request wanted) {
  send(std::move(wanted), true);
  while (!current_->socket && !current_->reply)
    co_await await_change();
  auto& socket = current_->socket;
  co_return socket ? &*socket : nullptr;
}

task<v1::reply> service_client::reply() {
  while (!current_->reply)
    co_await await_change();
  auto answer = std::move(current_->reply).value();
  if (auto* problem = std::get_if<v1::problem>(&answer))
    throw refusal{std::move(*problem)};
  co_return answer;
}

void service_client::interrupt() {
  is_interrupted_ = true;
  if (current_)
    current_->changed.notify();
}

void service_client::send(v1::request wanted, bool transfers) {
  const bool waits = std::holds_alternative<v1::read_output>(wanted);
  if (waits)
    require_no_pause();
  cancel();
  current_ = std::make_shared<call>(client_.thread());
  const auto on_own_thread = [thread = client_.thread(),
                              weak = std::weak_ptr{current_}](std::function<void(call&)> step) {
    asio::post(thread, [weak, step = std::move(step)] {
      if (const auto open = weak.lock()) {
        step(*open);
        open->changed.notify();
      }
    });
  };
  if (waits)
    current_->waiter = std::make_shared<http::waiter>();
  if (transfers) {
    current_->transfer = std::make_shared<transfer>();
    current_->transfer->on_begin = [on_own_thread, thread = client_.thread()](descriptor socket) {
      on_own_thread([thread, socket = std::make_shared<descriptor>(std::move(socket))](call& open) {
        open.socket.emplace(thread, asio::local::stream_protocol{}, socket->release());
      });
    };
  }
  const auto respond = [on_own_thread](v1::reply answer) {
    on_own_thread(
        [answer = std::move(answer)](call& open) mutable { open.reply = std::move(answer); });
  };
  front_.dispatch(std::move(wanted), {.respond = respond,
                                      .connection = current_->waiter,
                                      .restriction = held_,
                                      .transfer = current_->transfer});
}

void service_client::require_no_pause() const {
  if (is_interrupted_)
    throw refusal{paused("a pause of the sandbox has ended this stream; connect to go on")};
}

task<> service_client::await_change() {
  if (current_->waiter)
    require_no_pause();
  const bool was_woken = co_await current_->changed.wait(steady::now() + std::chrono::seconds{1});
  if (!was_woken && client_.has_hung_up())
    throw boost::system::system_error{asio::error::connection_reset};
}

void service_client::cancel() {
  if (current_ && current_->waiter && !current_->reply)
    front_.disconnect(*current_->waiter);
}

} // namespace curfew::e2b
