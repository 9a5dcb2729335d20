#pragma once

#include "app/adapters/egress/authority.hpp"
#include "app/adapters/egress/resolver.hpp"
#include "messages/egress/rules.hpp"
#include "messages/egress_grant.hpp"

namespace curfew::egress {

/// A connection out of the daemon, from before it is made.
struct outbound {
  destination server;
  std::shared_ptr<tcp_stream> stream;
  /// Those that have passed the rules, and are or may be dialled.
  address_list addresses;
  /// If the stream leads to the operator's proxy and has no tunnel: the headers for that.
  std::optional<std::string> proxy_headers;
};

/// Makes the connections that one sandbox's grant allows, and no others. Calls throw `refusal`.
class dialer {
public:
  explicit dialer(const asio::any_io_executor& thread) : resolver_{thread} {}

  void use(grant_ptr next);
  [[nodiscard]] const grant& given() const { return *grant_; }
  /// Null unless the session has secrets.
  [[nodiscard]] const authority* issuer() const { return issuer_ ? &*issuer_ : nullptr; }

  /// The bytes of all its connections, both ways, until somebody takes them.
  const std::shared_ptr<std::uint64_t> traffic = std::make_shared<std::uint64_t>();

  void check(const destination& server) const;
  /// With today's rules.
  void check(const outbound& open) const;

  /// For plain HTTP, the operator's proxy is asked for no tunnel: most would refuse that.
  task<> connect(outbound& wanted, bool is_plain_http);

private:
  task<address_list> addresses_of(host named);
  task<> choose_addresses(outbound& wanted);
  task<> require_no_listener(outbound& wanted);
  task<> go_through_proxy(outbound& wanted, upstream_proxy proxy, bool is_plain_http);

  grant_ptr grant_ = std::make_shared<grant>();
  filter filter_;
  std::optional<authority> issuer_;
  resolver resolver_;
};

} // namespace curfew::egress
