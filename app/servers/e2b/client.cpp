#include "app/servers/e2b/client.hpp"

#include "app/formats/text/input_error.hpp"

#include <boost/beast/http/status.hpp>
#include <boost/json/serialize.hpp>
#include <boost/url/parse_query.hpp>

#include <charconv>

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

http::response json_response(unsigned status, std::string text, const std::string& headers) {
  return {status, "application/json", std::move(text),
          "X-Content-Type-Options: nosniff\r\n" + headers};
}

std::optional<std::string> sdk_client::query(const std::string& name) const {
  const auto all = parse_query(target_.substr(std::min(path().size() + 1, target_.size())));
  std::optional<std::string> joined;
  for (auto [next, end] = all.equal_range(name); next != end; ++next)
    joined = (joined ? *joined + ',' : "") + next->second;
  return joined;
}

std::optional<std::uint64_t> sdk_client::query_number(const std::string& name) const {
  // As seconds, it is still a time.
  constexpr std::uint64_t most = 250'000'000'000;
  const auto text = query(name);
  if (!text)
    return std::nullopt;
  std::uint64_t number = 0;
  const auto* const end = text->data() + text->size();
  if (const auto [last, error] = std::from_chars(text->data(), end, number);
      last != end || error != std::errc{} || number > most)
    throw input_error{fmt::format("{}: must be a number from 0 to {}", name, most)};
  return number;
}

task<std::string> sdk_client::read_body(std::size_t most) {
  for (std::string body;; hold(body.size())) {
    const auto piece = co_await task_exchange::read_piece(http::body_pace::gathered);
    if (piece.empty())
      co_return body;
    body += piece;
    if (body.size() > most)
      throw input_error{fmt::format("this request's body may hold at most {} MiB", most >> 20U)};
  }
}

void sdk_client::hold(std::size_t bytes) const {
  if (!raw().hold(bytes))
    throw problem_error{http::too_many_large()};
}

void sdk_client::respond_with(unsigned status, const boost::json::value& body,
                              const std::string& headers) {
  respond(json_response(status, serialize(body), headers));
}

} // namespace curfew::e2b
