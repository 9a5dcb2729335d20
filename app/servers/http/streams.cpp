#include "app/servers/http/streams.hpp"

#include "actors/rules/follow.hpp"
#include "app/formats/json/write.hpp"
#include "messages/errors.hpp"
#include "messages/paging.hpp"

#include <fmt/format.h>

namespace curfew::http {
namespace {

/// JSON holds no raw line end, so no caller's text can start a field or an event of its own.
std::string frame(std::string_view type, std::string_view data) {
  return fmt::format("event: {}\ndata: {}\n\n", type, data);
}

stream_head events_head() {
  auto head = head_for("text/event-stream; charset=utf-8");
  head.is_event_stream = true;
  return head;
}

/// After one of these a client has no reason to connect again. Its type is also its id.
bool is_last_notice(std::string_view type) {
  return type == "ended" || type == "superseded";
}

class session_stream final : public connection,
                             public std::enable_shared_from_this<session_stream> {
public:
  explicit session_stream(exchange_ptr client) : client_{std::move(client)} {}

  void notify(const v1::notice& notice) override {
    client_->post([self = shared_from_this(), notice] { self->pass_on(notice); });
  }

  void open(const backend& target, const v1::reply& reply) {
    const auto* continued = std::get_if<v1::continued_session>(&reply);
    if (continued == nullptr)
      return client_->respond(reply, 0);
    client_->watch([&target, self = shared_from_this()] { target.front.disconnect(*self); },
                   hangup_check::at_once);
    stream_ = client_->open_stream(events_head());
    const auto& session = continued->session;
    pass_on({.type = "continued",
             .session_id = session.id,
             .expires_at = session.expires_at,
             .session = session});
    for (const auto& notice : std::exchange(early_, {}))
      pass_on(notice);
  }

private:
  void pass_on(const v1::notice& notice) {
    if (!stream_)
      return early_.push_back(notice);
    if (const auto stream = stream_->lock()) {
      const bool last = is_last_notice(notice.type);
      const auto id = last ? fmt::format("id: {}\n", notice.type) : "";
      stream->send(id + frame(notice.type, json::write(notice)), {});
      if (last || notice.type == "disconnected")
        stream->finish();
    }
  }

  exchange_ptr client_;
  std::optional<std::weak_ptr<response_stream>> stream_;
  /// Notices that came before the stream was open.
  std::vector<v1::notice> early_;
};

std::string frames_for(const v1::event_page& page, std::optional<std::uint64_t> after) {
  // Otherwise a client whose filter rarely matches would reconnect with an expired cursor.
  const bool has_skipped = page.events.empty() && page.next != after.value_or(page.next);
  auto frames = has_skipped ? fmt::format(": no match\nid: {}\n\n", page.next) : "";
  for (const auto& event : page.events)
    frames += fmt::format("id: {}\n{}", event.seq, frame(event.type, json::write(event)));
  return frames;
}

std::string frames_for(const v1::output_page& page, std::optional<std::uint64_t>) {
  if (page.chunks.empty() && page.dropped_bytes == 0 && !page.exited)
    return "";
  // Or after the last, a browser would be back for the same in three seconds.
  return fmt::format("{}id: {}\n{}", page.exited ? "retry: 86400000\n" : "", page.next,
                     frame("output", json::write(v1::reply{page})));
}

/// What to ask next, unless the page is the last.
std::optional<v1::list_events> request_after(const v1::event_page& page,
                                             const v1::list_events& last) {
  return next_events(last, page.next);
}

std::optional<v1::read_output> request_after(const v1::output_page& page, v1::read_output last) {
  last.after = page.next;
  last.wait_ms = std::chrono::seconds{30};
  return page.exited ? std::nullopt : std::optional{last};
}

/// Asks for a page only once the client has taken the last.
template <class Request>
task<> send_pages(frontend& front, std::optional<Request> next, credential held,
                  task_exchange& client) {
  std::string last_words;
  try {
    while (next) {
      pending_call call{front, client.raw().executor(), *next, held};
      const auto page = std::get<v1::reply_to<Request>>(co_await call.reply());
      client.open_stream(events_head());
      co_await client.send(frames_for(page, next->after));
      next = request_after(page, *next);
    }
  } catch (const problem_error& refused) {
    if (!client.is_streaming())
      co_return client.respond(refused.problem, 0);
    last_words = frame("error", json::write(v1::reply{refused.problem}));
  }
  co_await client.send(std::move(last_words));
  client.finish_stream();
}

template <class Request>
void stream_pages(const backend& target, Request request, const http::request& incoming,
                  const exchange_ptr& client, std::string_view meaning_of_id) {
  if (const auto id = incoming.header("Last-Event-ID"); !id.empty()) {
    request.after = paging::position(std::string{id});
    if (!request.after)
      return client->refuse(errors::invalid_field("Last-Event-ID", meaning_of_id));
  }
  request.wait_ms.reset();
  const auto served = std::make_shared<task_exchange>(client);
  served->run(send_pages<Request>(target.front, std::move(request), incoming.credential, *served));
}

} // namespace

void stream_session(const backend& target, v1::continue_session request,
                    const http::request& incoming, const exchange_ptr& client) {
  // A browser reconnects whenever a stream ends, until it gets a 204.
  if (is_last_notice(incoming.header("Last-Event-ID")))
    return client->respond(response{204});
  const auto stream = std::make_shared<session_stream>(client);
  auto from =
      on_server_thread(client, incoming.credential,
                       [&target, stream](const v1::reply& reply) { stream->open(target, reply); });
  from.connection = stream;
  target.front.dispatch(std::move(request), std::move(from));
}

void stream_events(const backend& target, v1::list_events request, const http::request& incoming,
                   const exchange_ptr& client) {
  stream_pages(target, std::move(request), incoming, client, "must be an event's seq");
}

void stream_output(const backend& target, v1::read_output request, const http::request& incoming,
                   const exchange_ptr& client) {
  stream_pages(target, std::move(request), incoming, client, "must be a page's next");
}

} // namespace curfew::http
