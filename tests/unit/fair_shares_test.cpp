#include "messages/fair_queue.hpp"
#include "messages/fair_shares.hpp"

#include <doctest/doctest.h>

#include <random>

using namespace curfew;

namespace {

std::uint64_t take_all(fair_shares& shares, const tenant_id& tenant, shared_limit limit) {
  while (shares.admits(tenant, 1, limit))
    shares.add(tenant, 1);
  return shares.of(tenant);
}

} // namespace

TEST_CASE("a tenant can have all of a limit but the reserves of the others") {
  fair_shares alone;
  CHECK(take_all(alone, {}, {120, 1}) == 120);
  fair_shares shared;
  CHECK(take_all(shared, tenant_id{"red"}, {120, 3}) == 80);
  CHECK(take_all(shared, tenant_id{"blue"}, {120, 3}) == 20);
  CHECK(take_all(shared, {}, {120, 3}) == 20);
}

TEST_CASE("whatever tenants take and give back, each gets its reserve and the limit holds") {
  const shared_limit limit{101, 4};
  std::mt19937 random{std::random_device{}()};
  fair_shares shares;
  for (int step = 0; step < 20'000; ++step) {
    const tenant_id tenant{std::to_string(random() % limit.tenants)};
    const auto amount = 1 + random() % 20;
    if (random() % 3 == 0)
      shares.remove(tenant, amount);
    else if (shares.admits(tenant, amount, limit))
      shares.add(tenant, amount);
    else
      REQUIRE(shares.of(tenant) + amount > limit.reserve());
    REQUIRE(shares.total() <= limit.most);
  }
}

TEST_CASE("an allotment that cannot grow keeps what it has, and gives that back at its end") {
  concurrent_shares all;
  {
    allotment own{all, tenant_id{"red"}};
    CHECK(own.try_grow(6, {8, 2}));
    CHECK_FALSE(own.try_grow(7, {8, 2}));
    CHECK(all.of(tenant_id{"red"}) == 6);
  }
  CHECK(all.total() == 0);
}

TEST_CASE("tenants take turns in a fair queue, and each keeps its own order") {
  fair_queue<char> queue;
  for (const auto entry : {'a', 'b', 'c'})
    queue.push({}, entry);
  for (const auto entry : {'1', '2'})
    queue.push(tenant_id{"red"}, entry);
  std::string order;
  while (!queue.empty())
    order += queue.pop();
  CHECK(order == "a1b2c");
}
