#include "app/servers/preview/handler.hpp"

#include "app/servers/http/access.hpp"
#include "app/servers/http/sandbox_tokens.hpp"
#include "app/servers/http/transfers.hpp"
#include "app/servers/preview/headers.hpp"
#include "messages/previews.hpp"

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/detached.hpp>

namespace curfew::preview {
namespace {

using namespace std::chrono_literals;
using boost::system::system_error;

problem_error bad_response(std::string detail) {
  problem_error failure{errors::sandbox_failed(std::move(detail))};
  failure.problem.reason = errors::bad_response;
  return failure;
}

/// One request. A task of its own reads from the browser meanwhile.
class visit : public http::task_exchange {
public:
  visit(frontend& front, const http::request& incoming, const http::exchange_ptr& browser,
        const v1::visit_port& wanted, std::optional<credential> holder, const visitor& from)
      : task_exchange{browser}, front_{front}, thread_{browser->executor()},
        session_{wanted.session_id}, header_{header_for_sandbox(incoming.message, from)},
        own_origin_{fmt::format("{}://{}", from.scheme, incoming.header("Host"))},
        is_chunked_{incoming.message.chunked()}, is_head_{incoming.method == "HEAD"},
        asks_upgrade_{incoming.message.upgrade()}, holder_{std::move(holder)},
        call_{front, thread_, wanted, holder_.value_or(credential{}), {.transfers = true}} {}

  task<> serve() {
    try {
      inside_ = co_await call_.socket();
      if (inside_ == nullptr)
        co_await call_.reply();
      if (!raw().admit_as(holder_, tenant_id{call_.transfer().tenant}))
        throw problem_error{http::too_many_connections()};
      const std::unique_ptr<local_socket, void (*)(local_socket*)> closing{
          inside_, [](local_socket* over) { over->close(); }};
      if (const auto& host = call_.transfer().host; !host.empty())
        header_ = with_host(header_, host, own_origin_);
      asio::co_spawn(thread_, pass_request(self()), asio::detached);
      co_await pass_response();
    } catch (const problem_error& refused) {
      refuse(refused.problem);
    }
  }

private:
  std::shared_ptr<visit> self() { return std::static_pointer_cast<visit>(shared_from_this()); }

  static task<> pass_request(std::shared_ptr<visit> self) {
    co_await self->send_inside(std::move(self->header_));
    for (bool more = true; more;) {
      const auto piece = co_await self->read_piece(http::body_pace::unlimited);
      more = !piece.empty();
      co_await self->send_inside(http::framed(piece, self->is_chunked_, !more));
    }
  }

  static task<> pass_upgraded_inward(std::shared_ptr<visit> self) {
    for (;;) {
      auto piece = co_await self->read_piece(http::body_pace::unlimited);
      self->note_bytes();
      co_await self->send_inside(std::move(piece));
    }
  }

  /// A server may answer without reading all.
  task<> send_inside(std::string bytes) {
    boost::system::error_code unread;
    co_await asio::async_write(*inside_, asio::buffer(bytes),
                               asio::redirect_error(asio::use_awaitable, unread));
  }

  task<> pass_response() {
    constexpr int most_interim_responses = 100;
    std::optional<http::response_reader> response;
    std::string input;
    try {
      for (int seen = 0; !response || (response->status < 200 && response->status != 101); ++seen) {
        if (seen > most_interim_responses)
          throw bad_response("the port gave only interim responses");
        response.emplace().skip(is_head_);
        co_await gather_header(input);
        response->take(input);
        if (!response->is_header_done())
          throw system_error{boost::beast::http::error::partial_message};
      }
    } catch (const system_error& error) {
      throw bad_response("the port gave no HTTP response: " + error.code().message());
    }
    if (response->status == 101 && !asks_upgrade_)
      throw bad_response("the port switched protocols unasked");
    open_stream(head_for_browser(*response));
    if (response->status == 101)
      co_await pass_upgraded(std::move(input));
    else
      co_await pass_body(*response, input);
    finish_stream();
  }

  task<> gather_header(std::string& input) {
    while (!mend_line_ends(input) && input.size() <= http::max_header_size) {
      const auto piece = co_await curfew::read_piece(*inside_);
      if (piece.empty())
        break;
      input += piece;
    }
  }

  task<> pass_body(http::response_reader& response, std::string& input) {
    for (response.take(input);;) {
      co_await send(std::exchange(response.body, {}));
      if (response.is_done())
        co_return;
      const auto piece = co_await curfew::read_piece(*inside_);
      input += piece;
      piece.empty() ? response.take_end() : response.take(input);
    }
  }

  task<> pass_upgraded(std::string input) {
    call_.transfer().outlasts_call = true;
    asio::co_spawn(thread_, pass_upgraded_inward(self()), asio::detached);
    do {
      note_bytes();
      co_await send(std::move(input));
      input = co_await curfew::read_piece(*inside_);
    } while (!input.empty());
  }

  void note_bytes() {
    has_news_ = true;
    if (!std::exchange(is_reporting_, true))
      asio::co_spawn(thread_, report_activity(self()), asio::detached);
  }

  /// An open WebSocket counts as activity only when bytes pass, and those wake the sandbox.
  static task<> report_activity(std::shared_ptr<visit> self) {
    while (std::exchange(self->has_news_, false)) {
      self->front_.dispatch(v1::resume_sandbox{self->session_}, {[](const v1::reply&) {}});
      co_await pause_for(200ms);
    }
    self->is_reporting_ = false;
  }

  frontend& front_;
  asio::any_io_executor thread_;
  std::string session_;
  std::string header_;
  std::string own_origin_;
  bool is_chunked_;
  bool is_head_;
  bool asks_upgrade_;
  /// Whose traffic token it has shown. The visit ends if that is revoked.
  std::optional<credential> holder_;
  http::pending_call call_;
  local_socket* inside_ = nullptr;
  bool has_news_ = false;
  bool is_reporting_ = false;
};

class preview_handler final : public http::handler {
public:
  preview_handler(const http::backend& target, std::string scheme)
      : target_{target}, scheme_{std::move(scheme)} {}

  std::optional<std::uint64_t> most_gathered(const http::request&) override { return 0; }

  void serve(http::request incoming, const http::exchange_ptr& browser) override {
    serve_visit(target_, scheme_, std::string{incoming.header("Host")}, incoming, browser);
  }

  /// It tells nothing of the session or of its engine, since the visitor may be anybody.
  http::response refusal_of(const http::request& incoming, const v1::problem& cause) override {
    http::response page{static_cast<unsigned>(cause.status), "text/plain; charset=utf-8",
                        "this preview is unavailable at the moment; try again later\n",
                        "X-Content-Type-Options: nosniff\r\nCache-Control: no-store\r\n"};
    const auto label = preview_label::parse(incoming.header("Host"));
    if (label && label->public_port != 0 && cause.code == errors::session_ended.code) {
      // Programs that are written for E2B read this.
      page.status = errors::sandbox_failed.status;
      page.content_type = "application/json";
      page.body =
          fmt::format(R"({{"code":502,"message":"The sandbox was not found","sandboxId":"{}"}})",
                      label->session.text());
    } else if (cause.reason == errors::is_paused) {
      page.status = errors::sandbox_failed.status;
      page.body = "the sandbox is paused\n";
    } else if (page.status == errors::forbidden.status) {
      page.body =
          "this takes the sandbox's traffic token, in the header E2b-Traffic-Access-Token\n";
    } else if (page.status == errors::not_found.status ||
               page.status == errors::session_ended.status) {
      page.status = errors::not_found.status;
      page.body = "there is no such preview, or its session has ended\n";
    } else if (page.status == errors::not_leader.status) {
      page.status = errors::no_leader.status;
      page.body = "this node is a standby, and previews are served by the leader\n";
    } else if (page.status == errors::too_large.status || cause.reason == errors::bad_response) {
      page.body = cause.detail + '\n';
    } else if (cause.status < errors::rate_limited.status &&
               cause.status != errors::conflict.status) {
      page.body = "this request is malformed\n";
    } else if (cause.reason == errors::not_listening) {
      page.body = "the sandbox is not listening on this port\n";
    }
    return page;
  }

private:
  const http::backend& target_;
  std::string scheme_;
};

} // namespace

void serve_visit(const http::backend& target, const std::string& scheme, const std::string& host,
                 const http::request& incoming, const http::exchange_ptr& browser) try {
  const auto label = preview_label::parse(host);
  if (!label)
    return browser->refuse(errors::not_found(""));
  v1::visit_port wanted{label->session.text(), host};
  constexpr auto right = http::sandbox_right::traffic;
  const auto shown = incoming.header(header_of(right));
  const auto holder = label->public_port != 0 && !shown.empty()
                          ? holder_of(shown, right, wanted.session_id, target)
                          : std::nullopt;
  if (holder)
    wanted.port = label->public_port;
  const auto is_token = [&](std::string_view secret) {
    const auto found = http::find_token(secret.substr(secret.starts_with("e2b_") ? 4 : 0), target);
    return found.index() != 0 || std::get<0>(found) != nullptr || (holder && secret == shown);
  };
  const auto one = std::make_shared<visit>(target.front, incoming, browser, wanted, holder,
                                           visitor{browser->client_address(), scheme, is_token});
  one->run(one->serve());
} catch (const problem_error& refused) {
  browser->refuse(refused.problem);
}

std::shared_ptr<http::handler> make_handler(const http::backend& target, std::string scheme) {
  return std::make_shared<preview_handler>(target, std::move(scheme));
}

} // namespace curfew::preview
