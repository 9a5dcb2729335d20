#include "app/servers/preview/visit.hpp"

#include "app/posix/transfer.hpp"
#include "messages/errors.hpp"
#include "messages/previews.hpp"

#include <fmt/format.h>

namespace curfew::preview {
namespace {

using namespace std::chrono_literals;
using boost::system::error_code;
using boost::system::system_error;

/// One request. A task of its own reads from the browser meanwhile.
class visit : public std::enable_shared_from_this<visit> {
public:
  visit(const asio::any_io_executor& thread, std::shared_ptr<net::peer> browser, visit_terms terms)
      : thread_{thread}, browser_{std::move(browser)}, terms_{std::move(terms)}, changed_{thread},
        bytes_passed_{thread}, next_look_{thread} {}

  /// Whether the connection can take another.
  task<bool> serve() {
    co_await read_header();
    if (!refusal_)
      co_await reach_port();
    bool goes_on = false;
    if (inside_) {
      browser_->admit();
      is_reading_ = true;
      asio::co_spawn(thread_, pass_inward(shared_from_this()), asio::detached);
      watch_browser();
      goes_on = co_await pass_response();
    }
    if (!has_answered_)
      co_await browser_->write(page_for(refusal_.value()));
    finish();
    if (!goes_on)
      browser_->stop_sending();
    browser_->hurry(goes_on ? browser_->idle_time() : browser_->time_for(0));
    // That task's last read brings the next request.
    while (is_reading_)
      co_await changed_.wait();
    co_return goes_on;
  }

  void finish() {
    is_over_ = true;
    if (error_code ignored; inside_)
      inside_->close(ignored);
    bytes_passed_.notify();
    changed_.notify();
    next_look_.cancel();
  }

private:
  /// Not at once, so that a client that has only closed its sending side gets its answer.
  void watch_browser() {
    next_look_.expires_after(1s);
    next_look_.async_wait([self = shared_from_this()](error_code cancelled) {
      if (cancelled || self->is_over_)
        return;
      if (!self->browser_->has_hung_up())
        return self->watch_browser();
      self->browser_->close();
      self->finish();
    });
  }

  task<> read_header() {
    browser_->hurry(browser_->time_for(0));
    try {
      for (request_.take(browser_->input); !request_.is_header_done();) {
        co_await browser_->read();
        request_.take(browser_->input);
      }
    } catch (const system_error& error) {
      if (error.code().category() !=
          make_error_code(boost::beast::http::error::bad_method).category())
        throw;
      refusal_ = http::refusal_for(error.code());
    }
    browser_->relax();
  }

  task<> reach_port() {
    const std::string host{request_.field("Host")};
    const auto label = preview_label::parse(host);
    if (!label) {
      refusal_ = errors::not_found("");
      co_return;
    }
    session_ = label->session.text();
    const auto on_own_thread = [thread = thread_,
                                weak = weak_from_this()](std::function<void(visit&)> step) {
      asio::post(thread, [weak, step = std::move(step)] {
        if (const auto self = weak.lock()) {
          step(*self);
          self->changed_.notify();
        }
      });
    };
    transfer_->on_begin = [on_own_thread](descriptor socket) {
      on_own_thread([socket = std::make_shared<descriptor>(std::move(socket))](visit& self) {
        self.inside_.emplace(self.thread_, asio::local::stream_protocol{}, socket->release());
      });
    };
    const auto respond = [on_own_thread](v1::reply reply) {
      if (auto* refusal = std::get_if<v1::problem>(&reply))
        on_own_thread([cause = std::move(*refusal)](visit& self) { self.refusal_ = cause; });
    };
    terms_.front.dispatch(v1::visit_port{session_, host},
                          {.respond = respond, .transfer = transfer_});
    while (!inside_ && !refusal_)
      co_await changed_.wait();
  }

  static task<> pass_inward(std::shared_ptr<visit> self) {
    try {
      co_await self->pass_request();
      co_await self->pass_what_follows();
    } catch (const system_error& error) {
      if (error.code() != asio::error::eof || !self->request_.is_done() || self->is_upgraded_) {
        self->browser_->close();
        self->finish();
      }
    }
    self->is_reading_ = false;
    self->changed_.notify();
  }

  task<> pass_request() {
    co_await send_inside(header_for_sandbox(request_, terms_.from));
    if (!request_.is_done() && !request_.field("Expect").empty())
      co_await browser_->write("HTTP/1.1 100 Continue\r\n\r\n");
    for (bool more = !request_.is_done(); more;) {
      request_.take(browser_->input);
      more = !request_.is_done();
      co_await send_inside(
          http::framed(std::exchange(request_.body, {}), request_.chunked(), !more));
      if (more)
        co_await browser_->read();
    }
  }

  /// That is a WebSocket's bytes, or the next request, which waits.
  task<> pass_what_follows() {
    while (!is_over_) {
      if (browser_->input.empty()) {
        co_await browser_->read();
      } else if (is_upgraded_) {
        note_bytes();
        co_await send_inside(std::exchange(browser_->input, {}));
      } else {
        co_await changed_.wait();
      }
    }
  }

  /// A server may answer without reading all.
  task<> send_inside(std::string bytes) {
    error_code unread;
    co_await asio::async_write(inside_.value(), asio::buffer(bytes),
                               asio::redirect_error(asio::use_awaitable, unread));
  }

  task<bool> pass_response() {
    constexpr int most_interim_responses = 100;
    std::optional<http::response_reader> response;
    std::string input;
    try {
      for (int seen = 0; !response || (response->status < 200 && response->status != 101); ++seen) {
        if (seen > most_interim_responses) {
          refusal_ = errors::sandbox_failed("the port gave only interim responses");
          co_return false;
        }
        response.emplace().skip(request_.method == "HEAD");
        co_await gather_header(input);
        response->take(input);
        if (!response->is_header_done())
          throw system_error{boost::beast::http::error::partial_message};
      }
    } catch (const system_error& error) {
      refusal_ =
          errors::sandbox_failed("the port gave no HTTP response: " + error.code().message());
      co_return false;
    }
    if (response->status != 101)
      co_return co_await pass_body(*response, input);
    if (request_.upgrade())
      co_await pass_upgraded(*response, std::move(input));
    refusal_ = errors::sandbox_failed("the port switched protocols unasked");
    co_return false;
  }

  task<> gather_header(std::string& input) {
    while (!mend_line_ends(input) && input.size() <= http::max_header_size) {
      const auto piece = co_await read_piece(inside_.value());
      if (piece.empty())
        break;
      input += piece;
    }
  }

  task<> read_more(http::response_reader& response, std::string& input) {
    const auto piece = co_await read_piece(inside_.value());
    input += piece;
    piece.empty() ? response.take_end() : response.take(input);
  }

  task<bool> pass_body(http::response_reader& response, std::string& input) {
    const bool is_current = request_.version >= 11;
    const framing body{is_current && !response.is_done() && !response.content_length(),
                       is_current && request_.is_done() && request_.keep_alive()};
    has_answered_ = true;
    auto output = header_for_browser(response, body);
    for (response.take(input);; co_await read_more(response, input)) {
      output += http::framed(std::exchange(response.body, {}), body.is_chunked, response.is_done());
      co_await browser_->write(std::exchange(output, {}));
      if (response.is_done())
        co_return body.keeps_alive;
    }
  }

  task<> pass_upgraded(const http::response_reader& response, std::string input) {
    has_answered_ = is_upgraded_ = transfer_->outlasts_call = true;
    changed_.notify();
    asio::co_spawn(thread_, report_activity(shared_from_this()), asio::detached);
    for (input.insert(0, header_for_browser(response, {})); !input.empty();) {
      note_bytes();
      co_await browser_->write(std::move(input));
      input = co_await read_piece(inside_.value());
    }
  }

  void note_bytes() {
    has_news_ = true;
    bytes_passed_.notify();
  }

  /// An open WebSocket counts as activity only when bytes pass, and those wake the sandbox.
  static task<> report_activity(std::shared_ptr<visit> self) {
    while (!self->is_over_ || self->has_news_) {
      if (!std::exchange(self->has_news_, false)) {
        co_await self->bytes_passed_.wait();
        continue;
      }
      self->terms_.front.dispatch(v1::resume_sandbox{self->session_}, {[](const v1::reply&) {}});
      co_await pause_for(200ms);
    }
  }

  asio::any_io_executor thread_;
  std::shared_ptr<net::peer> browser_;
  visit_terms terms_;
  http::request_reader request_;
  std::string session_;
  std::shared_ptr<transfer> transfer_ = std::make_shared<transfer>();
  std::optional<local_socket> inside_;
  std::optional<v1::problem> refusal_;
  condition changed_;
  condition bytes_passed_;
  asio::steady_timer next_look_;
  bool is_reading_ = false;
  bool has_answered_ = false;
  bool is_upgraded_ = false;
  bool has_news_ = false;
  bool is_over_ = false;
};

} // namespace

task<> serve_browser(std::shared_ptr<net::peer> browser, visit_terms terms) {
  const auto thread = co_await asio::this_coro::executor;
  for (bool goes_on = true; goes_on;) {
    const auto current = std::make_shared<visit>(thread, browser, terms);
    const std::unique_ptr<visit, void (*)(visit*)> finishing{current.get(),
                                                             [](visit* over) { over->finish(); }};
    goes_on = co_await current->serve();
  }
}

} // namespace curfew::preview
