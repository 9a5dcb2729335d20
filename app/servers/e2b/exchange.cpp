#include "app/servers/e2b/exchange.hpp"

#include "app/formats/text/input_error.hpp"
#include "app/servers/e2b/refusals.hpp"
#include "app/servers/http/target.hpp"

#include <boost/beast/http/status.hpp>
#include <boost/json/serialize.hpp>
#include <boost/url/parse_query.hpp>

namespace curfew::e2b {

std::multimap<std::string, std::string> parse_query(std::string_view text) {
  const auto parsed = boost::urls::parse_query(text);
  if (!parsed)
    throw input_error{"a query is malformed; percent-encode it"};
  const boost::urls::encoding_opts form{/*space_as_plus=*/true};
  std::multimap<std::string, std::string> pairs;
  for (const auto pair : *parsed)
    if (!pair.key.empty())
      pairs.emplace(pair.key.decode(form), pair.value.decode(form));
  return pairs;
}

task<> exchange::read_header() {
  if (client_.input.empty()) {
    client_.hurry(client_.idle_time());
    co_await client_.read();
  }
  client_.hurry(client_.time_for(0));
  for (parse(); !request_.is_header_done(); parse())
    co_await client_.read();
  client_.relax();
  // A short body has usually come too, and then the connection outlives an early refusal.
  parse();
  awaits_invitation_ = !header("Expect").empty();
  std::string target;
  http::append_origin_form(target, http::split_target(request_.target).path_and_query);
  path_ = target.substr(0, target.find('?'));
  query_ = parse_query(std::string_view{target}.substr(std::min(path_.size() + 1, target.size())));
}

std::optional<std::string> exchange::query(const std::string& name) const {
  std::optional<std::string> joined;
  for (auto [next, end] = query_.equal_range(name); next != end; ++next)
    joined = (joined ? *joined + ',' : "") + next->second;
  return joined;
}

task<std::string> exchange::read_piece(duration patience) {
  while (request_.body.empty() && !request_.is_done()) {
    if (std::exchange(awaits_invitation_, false))
      co_await client_.write("HTTP/1.1 100 Continue\r\n\r\n");
    client_.hurry(patience);
    co_await client_.read();
    client_.relax();
    parse();
  }
  co_return std::exchange(request_.body, {});
}

task<std::string> exchange::read_body(std::size_t most) {
  const auto began = steady::now();
  std::string body;
  while (!request_.body.empty() || !request_.is_done()) {
    const auto spent = std::chrono::floor<duration>(steady::now() - began);
    body += co_await read_piece(client_.time_for(body.size()) - spent);
    if (body.size() > most)
      throw input_error{fmt::format("this request's body may hold at most {} MiB", most >> 20U)};
    hold(body.size());
  }
  co_return body;
}

void exchange::hold(std::size_t bytes) {
  if (bytes > std::max(held_, net::small_bytes) &&
      held_by_all_ - held_ + bytes > net::max_held_bytes)
    throw refusal{net::too_many_large()};
  count(bytes);
}

void exchange::count(std::size_t bytes) {
  if (bytes > held_)
    held_by_all_ += bytes - std::exchange(held_, bytes);
}

task<> exchange::respond(unsigned status, std::string_view type, std::string body,
                         std::string headers) {
  if (method() == "GET" && status == 200)
    hold(body.size());
  count(body.size());
  is_answered_ = true;
  headers += fmt::format("Content-Type: {}\r\nContent-Length: {}\r\n", type, body.size());
  const auto patience = client_.time_for(body.size());
  return client_.write(head(status, headers) + (method() == "HEAD" ? "" : std::move(body)),
                       patience);
}

task<> exchange::respond(unsigned status, const boost::json::value& body, std::string headers) {
  return respond(status, "application/json", serialize(body), std::move(headers));
}

task<> exchange::respond_without_content() {
  is_answered_ = true;
  return client_.write(head(204, ""));
}

task<> exchange::stream(std::string_view type, std::string piece, bool is_last) {
  auto bytes = http::framed(std::move(piece), true, is_last);
  if (!std::exchange(is_streaming_, true))
    bytes.insert(
        0, head(200, fmt::format("Content-Type: {}\r\nTransfer-Encoding: chunked\r\n", type)));
  is_answered_ = is_last;
  return client_.write(std::move(bytes));
}

void exchange::parse() {
  try {
    request_.take(client_.input);
  } catch (const boost::system::system_error& error) {
    is_malformed_ = true;
    throw refusal{http::refusal_for(error.code())};
  }
}

std::string exchange::head(unsigned status, std::string_view headers) {
  namespace beast = boost::beast::http;
  may_keep_alive_ = !is_malformed_ && request_.is_done() && request_.keep_alive();
  return fmt::format("HTTP/1.1 {} {}\r\nX-Content-Type-Options: nosniff\r\n{}{}\r\n", status,
                     std::string_view{beast::obsolete_reason(beast::int_to_status(status))},
                     headers, may_keep_alive_ ? "" : "Connection: close\r\n");
}

} // namespace curfew::e2b
