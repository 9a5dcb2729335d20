#include "app/adapters/egress/secrets.hpp"
#include "messages/egress/rules.hpp"
#include "store/state/encoding.hpp"
#include "tests/unit/golden.hpp"

using namespace curfew;
using namespace std::chrono_literals;

namespace {

using list = std::vector<std::string>;

bool lets_out(const egress::filter& rules, const char* authority,
              const char* resolved = "192.0.2.1") {
  const auto wanted = egress::destination::parse(authority).value();
  const auto address = wanted.host.address.value_or(egress::ip_address::parse(resolved).value());
  return !rules.check(wanted) && !rules.check(wanted, address, class_of(address));
}

} // namespace

TEST_CASE("a rule has the ports of the web unless it names others") {
  const egress::filter rules{
      {list{"a.test", "b.test:22", "c.test:*", "[2001:db8::]/32:5432", "2001:db9::1"}}, {}};
  for (const auto* open : {"a.test:80", "a.test:443", "b.test:22", "c.test:1",
                           "[2001:db8:1::2]:5432", "[2001:db9::1]:443"})
    CHECK(lets_out(rules, open));
  for (const auto* shut :
       {"a.test:22", "b.test:80", "x.a.test:80", "[2001:db8::2]:80", "[2001:db9::2]:443"})
    CHECK(!lets_out(rules, shut));
}

TEST_CASE("a range ends at its last bit, and is of one family") {
  const egress::filter rules{{list{"10.1.2.0/23", "::/0"}, {"10.1.3.128/25"}}, {}};
  CHECK(lets_out(rules, "10.1.3.127:80"));
  for (const auto* shut :
       {"10.1.3.128:80", "10.1.4.0:80", "10.1.1.255:80", "192.0.2.1:80", "[::1]:80"})
    CHECK(!lets_out(rules, shut));
}

TEST_CASE("a session's rules open nothing that its policy does not") {
  CHECK(!lets_out({{list{"*"}}, {list{"a.test", "10.0.0.1"}}}, "a.test:80", "10.0.0.1"));
  CHECK(lets_out({{list{"a.test"}}, {list{"a.test"}}}, "a.test:80", "10.0.0.1"));
  CHECK(!lets_out({{list{"a.test"}}, {list{"*"}}}, "a.test:80", "10.0.0.1"));
  CHECK(!lets_out({{}, {list{"*"}}}, "a.test:80"));
}

TEST_CASE("what is not plainly a rule is none") {
  for (const auto* text :
       {"", "*a.test", "a.*", "*.10.0.0.1", "a.test:0", "a.test:65536", "a.test:", "10.0.0.0/33",
        "10.0.0.0/", "10.1", "a.test/8", " a.test", "**"})
    CHECK_MESSAGE(!egress::rule::parse(text), text);
}

TEST_CASE("a value is hidden wherever the bytes are cut, and nothing else is held back") {
  const std::string text = "sesecret, secret-long and sec";
  for (std::size_t cut = 0; cut <= text.size(); ++cut) {
    egress::redactor hiding;
    hiding.add("secret", "A");
    hiding.add("secret-long", "B");
    const auto first = hiding.take(text.substr(0, cut), false);
    CHECK(first + hiding.take(text.substr(cut), true) == "seA, B and sec");
    CHECK(hiding.take("data: yes\n\n", false) == "data: yes\n\n");
  }
}

// As in golden_bytes_test.cpp, never edit an expected value.
TEST_CASE("the messages and the records about egress keep their bytes") {
  using testing::check_message;
  const v1::instant then{1ms};
  const v1::egress_rules rules{list{"a", "b"}, {"d"}};
  check_message(rules);
  check_message(v1::egress_rules{list{}}, "::nothing");
  check_message(v1::set_egress{"s", list{"a"}, {"d"}});
  check_message(v1::secret_page{{{"n", "t", {"h"}, then, then}}, "c"});
  check_message(v1::put_secret{"n", "v", {"h"}, 1ms, "t"});
  check_message(v1::list_secrets{"t", 1, "c"});
  check_message(v1::delete_secret{"n", "t"});
  check_message(v1::create_session{.egress = rules, .secrets = {{"V", "n"}}}, "::egress");
  check_message(v1::session{.sandbox = v1::sandbox{.egress = rules, .secrets = {{"V", "n"}}}},
                "::egress");
  const sandbox_terms terms{
      .spec = {.has_gateway = true}, .egress = rules, .secrets = {{"V", "n", "p"}}};
  const secret_record secret{tenant_id{"t"}, "n", {"h"}, {{1}}, "s", wall_time{2us}, 3us};
  const auto logged = testing::pinned(
      "log::egress", store::encode(batch{.records = {{{}, session_created{{.sandbox = terms}}},
                                                     {{}, egress_narrowed{rules}},
                                                     {{}, secret_updated{"k", secret}}}}));
  CHECK(store::encode(store::decode_batch(0, logged)) == logged);
}
