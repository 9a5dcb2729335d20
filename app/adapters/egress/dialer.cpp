#include "app/adapters/egress/dialer.hpp"

#include "app/formats/http/message_reader.hpp"
#include "messages/base64.hpp"

namespace curfew::egress {
namespace {

bool is_this_machine(const ip_address& address) {
  const auto kind = class_here(address);
  // A URL with 0.0.0.0 leads here too.
  return kind == address_class::loopback || kind == address_class::own ||
         kind == address_class::reserved;
}

task<> connect_to_any(tcp_stream& stream, address_list addresses, std::uint16_t port,
                      std::string subject) {
  std::string cause = "its name is not known";
  for (const auto& address : addresses)
    try {
      co_return co_await stream.connect(address, port);
    } catch (const boost::system::system_error& error) {
      cause = error.code().message();
    }
  throw refusal{refusal::unreachable, fmt::format("cannot reach {}: {}", subject, cause)};
}

} // namespace

void dialer::use(grant_ptr next) {
  grant_ = std::move(next);
  const auto& [allow, deny, proxy, ca] = grant_->settings;
  filter_ = {{allow.rules, deny.rules}, grant_->of_session};
  if (const auto& seed = grant_->authority_seed; seed && !issuer_)
    issuer_.emplace(*seed);
}

void dialer::check(const destination& server) const {
  if (const auto reason = filter_.check(server))
    throw refusal{refusal::forbidden, *reason};
}

void dialer::check(const outbound& open) const {
  check(open.server);
  for (const auto& address : open.addresses)
    if (const auto reason = filter_.check(open.server, address, class_here(address)))
      throw refusal{refusal::forbidden, *reason};
}

task<> dialer::connect(outbound& wanted, bool is_plain_http) {
  check(wanted.server);
  co_await choose_addresses(wanted);
  co_await require_no_listener(wanted);
  if (const auto& proxy = grant_->settings.proxy)
    co_return co_await go_through_proxy(wanted, *proxy, is_plain_http);
  co_await connect_to_any(*wanted.stream, wanted.addresses, wanted.server.port,
                          wanted.server.text());
}

task<address_list> dialer::addresses_of(host named) {
  if (const auto address = named.address)
    co_return address_list(1, *address);
  co_return co_await resolver_.addresses_of(named.text);
}

/// The operator's proxy looks the name up again, and could take any of them.
task<> dialer::choose_addresses(outbound& wanted) {
  const auto found = co_await addresses_of(wanted.server.host);
  objection reason;
  for (const auto& address : found)
    if (auto against = filter_.check(wanted.server, address, class_here(address)))
      reason = std::move(against);
    else
      wanted.addresses.push_back(address);
  if (reason && (wanted.addresses.empty() || grant_->settings.proxy))
    throw refusal{refusal::forbidden, *reason};
}

task<> dialer::require_no_listener(outbound& wanted) {
  const auto listeners = grant_->listeners();
  for (const auto& [name, port] : listeners) {
    if (port != wanted.server.port)
      continue;
    address_list its;
    if (!name.empty())
      its = co_await resolver_.addresses_of(name);
    const bool is_here = name.empty() || std::ranges::any_of(its, is_this_machine);
    const auto leads_there = [&](const ip_address& one) {
      return std::ranges::count(its, one) > 0 || (is_here && is_this_machine(one));
    };
    if (name == wanted.server.host.text || std::ranges::any_of(wanted.addresses, leads_there))
      throw refusal{refusal::forbidden,
                    wanted.server.text() +
                        " is one of Curfew's own listeners, which no rule opens"};
  }
}

task<> dialer::go_through_proxy(outbound& wanted, upstream_proxy proxy, bool is_plain_http) {
  auto& stream = *wanted.stream;
  auto addresses = co_await resolver_.addresses_of(proxy.host);
  co_await connect_to_any(stream, std::move(addresses), proxy.port, "the operator's proxy");
  const auto headers = proxy.credentials ? fmt::format("Proxy-Authorization: Basic {}\r\n",
                                                       to_base64(*proxy.credentials))
                                         : "";
  if (is_plain_http) {
    wanted.proxy_headers = headers;
    co_return;
  }
  co_await stream.write(
      fmt::format("CONNECT {0} HTTP/1.1\r\nHost: {0}\r\n{1}\r\n", wanted.server.text(), headers));
  http::response_reader answer;
  answer.skip(true);
  std::string input;
  while (!answer.is_header_done()) {
    const auto piece = co_await stream.read();
    if (piece.empty())
      throw refusal{refusal::unreachable, "the operator's proxy has hung up"};
    answer.take(input += piece);
  }
  if (answer.status / 100 != 2)
    throw refusal{refusal::unreachable, fmt::format("the operator's proxy has answered {} for {}",
                                                    answer.status, wanted.server.text())};
  stream.put_back(std::move(input));
}

} // namespace curfew::egress
