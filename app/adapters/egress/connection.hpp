#pragma once

#include "app/adapters/egress/dialer.hpp"
#include "app/adapters/egress/headers.hpp"
#include "messages/history.hpp"

namespace curfew::egress {

/// One connection of a program in a sandbox. Its bytes pass as they are, through a tunnel. Only
/// plain HTTP to a proxy, and TLS to a secret's host, are forwarded request by request.
class connection : public std::enable_shared_from_this<connection> {
public:
  using recorder = std::function<void(v1::history_entry)>;

  /// `record` gets each decision about it.
  connection(const asio::any_io_executor& thread, std::shared_ptr<dialer> through,
             std::shared_ptr<inner_stream> inside, recorder record);

  /// A connection that has been redirected comes with where it was to go, as "HOST:PORT". Any other
  /// speaks as to a proxy. With an `obstacle`, it is only told of that. Throws nothing.
  task<> serve(std::optional<std::string> redirected, std::optional<refusal> obstacle);

  /// Ends it unless today's grant would let it begin, with the same secrets.
  void check_again();
  void abort();
  [[nodiscard]] bool is_abandoned() const { return inside_->is_abandoned(); }

private:
  task<> route(std::optional<std::string> redirected);
  task<> refuse(refusal cause, bool speaks_http);
  task<> dial(destination server, bool is_plain_http);
  /// False at the end of the stream.
  task<bool> read_more();
  /// Whether what has been read begins as HTTP does.
  [[nodiscard]] bool has_request_line() const;
  void in_background(task<> work);
  /// For a task that reads from the program, which no other may meanwhile.
  task<> as_reader(task<> work);
  /// Without a refusal, it has been made.
  void log(std::string_view action, const refusal* cause = nullptr) const;

  // connection_tunnel.cpp
  task<> tunnel(destination server);
  task<std::optional<client_hello>> read_hello(std::uint16_t port);
  void check_name(const client_hello& hello, const destination& server);
  task<> pass_answers();
  task<> pass_inward(std::optional<frame_redactor> frames);
  task<> pass_outward();

  // connection_requests.cpp
  using request_ptr = std::shared_ptr<http::request_reader>;

  task<> intercept(destination server);
  /// Null if the program has no more.
  task<request_ptr> read_request();
  task<> forward_requests(request_ptr next, std::optional<destination> known);
  task<> reach(destination server);
  /// Returns whether another request can follow.
  task<bool> forward(request_ptr request, request_target target);
  task<> pass_request_body(request_ptr request);
  task<> read_response(http::response_reader& response);
  task<> pass_response_body(http::response_reader& response, body_plan plan, redactor& hiding);

  asio::any_io_executor thread_;
  std::shared_ptr<dialer> dialer_;
  recorder record_;
  /// Where it has last asked to go.
  std::optional<destination> wanted_;
  std::shared_ptr<inner_stream> inside_;
  std::optional<outbound> outside_;
  /// The same two, or TLS on top of them.
  stream_ptr client_;
  stream_ptr server_;
  /// What has been read from each of those, and not yet used.
  std::string input_;
  std::string answer_;
  /// The name in its TLS hello, if it has gone to an address.
  std::optional<destination> named_;
  /// The gateway reads its requests, although it began as a tunnel.
  bool is_read_ = false;
  /// The gateway has ended its TLS. Only then does it have secrets.
  bool is_intercepted_ = false;
  std::vector<granted_secret> secrets_;
  /// A refusal can no longer be told, since the program has had bytes of the server's.
  bool has_answered_ = false;
  bool is_uploading_ = false;
  bool has_reader_ = false;
  condition reader_gone_{thread_};
  bool is_aborted_ = false;
};

} // namespace curfew::egress
