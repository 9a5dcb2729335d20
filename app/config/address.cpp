#include "app/config/address.hpp"

#include "app/formats/text/input_error.hpp"

#include <fmt/format.h>

#include <arpa/inet.h>

#include <charconv>

namespace curfew {

bool address::is_loopback() const {
  if (in_addr v4{}; ::inet_pton(AF_INET, host.c_str(), &v4) == 1)
    return ntohl(v4.s_addr) >> 24U == IN_LOOPBACKNET;
  in6_addr v6{};
  return ::inet_pton(AF_INET6, host.c_str(), &v6) == 1 && IN6_IS_ADDR_LOOPBACK(&v6);
}

address address::parse(std::string_view text) {
  const auto colon = text.rfind(':');
  auto host = text.substr(0, colon);
  if (host.starts_with('[') && host.ends_with(']'))
    host = host.substr(1, host.size() - 2);
  address result{std::string{host}};
  const auto digits = text.substr(colon + 1);
  const auto [end, error] = std::from_chars(digits.begin(), digits.end(), result.port);
  if (colon == std::string_view::npos || host.empty() || error != std::errc{} ||
      end != digits.end())
    throw input_error{fmt::format(R"("{}" is not HOST:PORT, such as "127.0.0.1:7411")", text)};
  return result;
}

address address::parse_listener(std::string_view text) {
  auto result = parse(text);
  if (result.host == "localhost")
    result.host = "127.0.0.1";
  if (in6_addr any{}; ::inet_pton(AF_INET, result.host.c_str(), &any) != 1 &&
                      ::inet_pton(AF_INET6, result.host.c_str(), &any) != 1)
    throw input_error{
        fmt::format(R"("{}" needs an IP address, such as 127.0.0.1 or 0.0.0.0)", text)};
  return result;
}

std::string address::text() const {
  if (host.find(':') != std::string::npos)
    return fmt::format("[{}]:{}", host, port);
  return fmt::format("{}:{}", host, port);
}

} // namespace curfew
