#include "tests/fuzz/egress.hpp"

#include "app/adapters/egress/headers.hpp"
#include "app/adapters/egress/tls.hpp"
#include "app/guest/dns.hpp"
#include "messages/egress/rules.hpp"

#include <netdb.h>

namespace curfew::fuzz {
namespace {

void try_as_host(std::string_view input) {
  if (const auto found = egress::rule::parse(input))
    static_cast<void>(found->range.contains({}));
  const auto found = egress::destination::parse(input, 80);
  if (!found)
    return;
  require(egress::destination::parse(found->text()) == found, "a host reads as it is written");
  const addrinfo no_lookup{.ai_flags = AI_NUMERICHOST};
  addrinfo* address = nullptr;
  require(found->host.address ||
              ::getaddrinfo(found->host.text.c_str(), nullptr, &no_lookup, &address) != 0,
          "no name is an address to the resolver");
}

void try_as_request(std::string input) {
  http::request_reader request;
  request.take(input);
  if (!request.is_header_done())
    return;
  egress::substitution secrets{{{"placeholder", "value", {}}}};
  const auto target = target_of(request, egress::destination::parse("a.test:443"));
  auto head = head_for_server(request, target, secrets, std::nullopt);
  http::request_reader again;
  again.take(head);
  require(head.empty() && again.field("Host").starts_with("a.test"), "one request stays one");
}

void try_as_answer(std::string_view input) {
  egress::redactor hiding;
  hiding.add("value", "#");
  egress::frame_redactor frames{hiding};
  const auto cut = input.size() / 2;
  const auto first = hiding.take(std::string{input.substr(0, cut)}, false);
  require((first + hiding.take(std::string{input.substr(cut)}, true)).find("value") ==
              std::string::npos,
          "a value is hidden");
  frames.take(input.substr(0, cut));
  frames.take(input.substr(cut));
}

void egress_input(std::string_view input) {
  try_as_host(input);
  guest::name_server{}.answer(input);
  const std::array<std::function<void()>, 3> may_refuse{
      [&] { try_as_request(std::string{input}); }, [&] { try_as_answer(input); },
      [&] { egress::hello_reader{}.take(input); }};
  for (const auto& attempt : may_refuse)
    try {
      attempt();
    } catch (const std::runtime_error&) {
      // That is how each of them refuses.
    }
}

} // namespace

target egress_target() {
  using namespace std::string_literals;
  return {egress_input,
          {"A.example.com.:443", "[::ffff:1.2.3.4]:80", "10.1.2.0/24:*", "*.a.test", "1.0x7f",
           "\0\1\1\0\0\1\0\0\0\0\0\0\1a\4test\0\0\1\0\1"s,
           "POST /a HTTP/1.1\r\nHost: a.test\r\nAuthorization: Basic eDpwbGFjZWhvbGRlcg==\r\n"s +
               "Transfer-Encoding: chunked\r\n\r\n",
           "\x01\x03val\x89\x00\x80\x7e\0\x02ue"s,
           "\x16\3\1\0\x3e\1\0\0\x3a\3\3"s + std::string(33, '\0') +
               "\0\2\x13\1\1\0\0\x0f\0\0\0\x0b\0\x09\0\0\6a.test"s}};
}

} // namespace curfew::fuzz
