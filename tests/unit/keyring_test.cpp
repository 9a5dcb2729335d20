#include "store/directory/keyring.hpp"
#include "tests/unit/scratch.hpp"

using namespace curfew;

TEST_CASE("what is sealed opens only whole, with its key and for its session") {
  const store::keyring keys{std::string(32, 'a')};
  const session_id own{{1}};
  const v1::string_map env{{"KEY", "a secret"}};
  const auto sealed = keys.seal(own, env);
  CHECK(sealed.find("secret") == std::string::npos);
  CHECK(sealed != keys.seal(own, env));
  CHECK(keys.open(own, sealed) == env);
  CHECK_FALSE(keys.open(session_id{{2}}, sealed));
  CHECK_FALSE(store::keyring{std::string(32, 'b')}.open(own, sealed));
  for (std::size_t at = 0; at < sealed.size(); ++at) {
    auto changed = sealed;
    changed[at] ^= 1;
    CHECK_FALSE(keys.open(own, changed));
    CHECK_FALSE(keys.open(own, sealed.substr(0, at)));
  }
}

TEST_CASE("a keyring saves the keys that it makes or takes, and opens what any has sealed") {
  const testing::scratch home;
  const store::keyring other{std::string(32, 'b')};
  store::keyring own{"", home / "keys"};
  own.ensure_key();
  const auto first = own.seal({}, {{"A", "1"}});
  own.merge(other.text());
  own.merge(other.text());
  own.ensure_key();

  const store::keyring saved{testing::read_file(home / "keys")};
  CHECK(saved.ids().size() == 2);
  CHECK(saved.open({}, first));
  CHECK(saved.open({}, other.seal({}, {{"A", "2"}})));
  CHECK_THROWS_WITH(own.merge("short"), doctest::Contains("at least 32 characters"));
}
