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

  void open(backend& target, const v1::reply& reply) {
    const auto* continued = std::get_if<v1::continued_session>(&reply);
    if (continued == nullptr)
      return client_->respond(std::get<v1::problem>(reply));
    stream_ = client_->open_stream(
        [&target, self = shared_from_this()] { target.front.disconnect(*self); },
        event_stream_type);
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
  std::optional<std::weak_ptr<event_stream>> stream_;
  /// Notices that came before the stream was open.
  std::vector<v1::notice> early_;
};

/// Asks for the next page only once the client has taken the last.
struct feed_stream {
  backend* target = nullptr;
  exchange_ptr client;
  curfew::restriction restriction;
  v1::list_events first;
  std::shared_ptr<connection> presence;
  std::weak_ptr<event_stream> stream;

  /// `after` is where the page starts, if the client knows that.
  void pass_on(const v1::reply& reply, std::optional<std::uint64_t> after) const {
    const auto open = stream.lock();
    if (!open)
      return;
    const auto* page = std::get_if<v1::event_page>(&reply);
    if (page == nullptr) {
      open->send(frame("error", json::write(reply)), {});
      return open->finish();
    }
    if (page->events.empty() && page->next == after.value_or(page->next))
      return fetch(page->next);
    // Otherwise a client whose filter rarely matches would reconnect with an expired cursor.
    auto frames = page->events.empty() ? fmt::format(": no match\nid: {}\n\n", page->next) : "";
    for (const auto& event : page->events)
      frames += fmt::format("id: {}\n{}", event.seq, frame(event.type, json::write(event)));
    open->send(frames, [*this, next = page->next] { fetch(next); });
  }

  void fetch(std::uint64_t after) const {
    auto from = on_server_thread(client, restriction,
                                 [*this, after](const v1::reply& reply) { pass_on(reply, after); });
    from.connection = presence;
    target->front.dispatch(next_events(first, after), std::move(from));
  }
};

/// Like a feed, it asks for a page only once the client has taken the last.
struct output_stream {
  backend* target = nullptr;
  exchange_ptr client;
  curfew::restriction restriction;
  v1::read_output request;
  std::shared_ptr<connection> presence;
  std::weak_ptr<event_stream> stream;

  void pass_on(const v1::reply& reply) const {
    const auto open = stream.lock();
    if (!open)
      return;
    const auto* page = std::get_if<v1::output_page>(&reply);
    if (page == nullptr) {
      open->send(frame("error", json::write(reply)), {});
      return open->finish();
    }
    if (page->chunks.empty() && page->dropped_bytes == 0 && !page->exited)
      return fetch(page->next);
    const auto event = fmt::format("id: {}\n{}", page->next, frame("output", json::write(reply)));
    if (!page->exited)
      return open->send(event, [*this, next = page->next] { fetch(next); });
    // Or a browser would be back for the same in three seconds.
    open->send("retry: 86400000\n" + event, {});
    open->finish();
  }

  void fetch(std::uint64_t after) const {
    auto next = request;
    next.after = after;
    next.wait_ms = std::chrono::seconds{30};
    auto from =
        on_server_thread(client, restriction, [*this](const v1::reply& reply) { pass_on(reply); });
    from.connection = presence;
    target->front.dispatch(std::move(next), std::move(from));
  }
};

} // namespace

void stream_session(backend& target, v1::continue_session request, const http::request& incoming,
                    const exchange_ptr& client) {
  // A browser reconnects whenever a stream ends, until it gets a 204.
  if (is_last_notice(incoming.last_event_id))
    return client->respond(response{204});
  const auto stream = std::make_shared<session_stream>(client);
  auto from =
      on_server_thread(client, incoming.restriction,
                       [&target, stream](const v1::reply& reply) { stream->open(target, reply); });
  from.connection = stream;
  target.front.dispatch(std::move(request), std::move(from));
}

void stream_events(backend& target, v1::list_events request, const http::request& incoming,
                   const exchange_ptr& client) {
  if (!incoming.last_event_id.empty()) {
    request.after = paging::position(std::string{incoming.last_event_id});
    if (!request.after)
      return refuse(target, errors::invalid_field("Last-Event-ID", "must be an event's seq"),
                    *client);
  }
  request.wait_ms.reset();
  target.front.dispatch(
      request,
      on_server_thread(
          client, incoming.restriction,
          [&target, client, request, held = incoming.restriction](const v1::reply& reply) {
            if (const auto* refusal = std::get_if<v1::problem>(&reply))
              return client->respond(*refusal);
            const auto presence = std::make_shared<waiter>();
            const auto stream = client->open_stream(
                [&target, presence] { target.front.disconnect(*presence); }, event_stream_type);
            feed_stream{&target, client, held, request, presence, stream}.pass_on(reply,
                                                                                  request.after);
          }));
}

void stream_output(backend& target, v1::read_output request, const http::request& incoming,
                   const exchange_ptr& client) {
  if (!incoming.last_event_id.empty()) {
    request.after = paging::position(std::string{incoming.last_event_id});
    if (!request.after)
      return refuse(target, errors::invalid_field("Last-Event-ID", "must be a page's next"),
                    *client);
  }
  request.wait_ms.reset();
  const auto open = [&target, client, request,
                     held = incoming.restriction](const v1::reply& reply) {
    if (const auto* refusal = std::get_if<v1::problem>(&reply))
      return client->respond(*refusal);
    const auto presence = std::make_shared<waiter>();
    const auto stream = client->open_stream(
        [&target, presence] { target.front.disconnect(*presence); }, event_stream_type);
    output_stream{&target, client, held, request, presence, stream}.pass_on(reply);
  };
  target.front.dispatch(request, on_server_thread(client, incoming.restriction, open));
}

} // namespace curfew::http
