#include "tests/sim/etcd_model.hpp"

#include "messages/base64.hpp"
#include "store/io/json_lookup.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>

namespace curfew::sim {
namespace {

using boost::json::array;
using boost::json::object;
using boost::json::value;
using namespace std::chrono_literals;

struct etcd_error : std::runtime_error {
  using runtime_error::runtime_error;
};

std::int64_t number_at(const value& parent, std::string_view pointer) {
  const auto& found = value_at(parent, pointer);
  return found.is_number() ? found.to_number<std::int64_t>()
                           : std::strtoll(text_at(parent, pointer).c_str(), nullptr, 10);
}

std::string bytes_at(const value& parent, std::string_view pointer) {
  return from_base64(text_at(parent, pointer)).value();
}

std::string whole_seconds(duration span) {
  return std::to_string(span / 1s);
}

} // namespace

etcd_model::client::response etcd_model::serve(std::string_view url, std::string_view body) {
  const auto action = url.substr(url.rfind('/') + 1);
  // It has no quota and keeps no history, so it has nothing to say of either.
  if (action == "metrics" || action == "status" || action == "compaction")
    return {200, R"({"header":{}})"};
  try {
    if (body.size() > max_request_bytes)
      throw etcd_error{"request is too large"};
    const auto wanted = boost::json::parse(body);
    auto answer = action == "txn" ? transact(wanted) : serve_lease(action, wanted);
    answer["header"] =
        object{{"revision", std::to_string(revision_)}, {"raft_term", std::to_string(raft_term_)}};
    return {200, serialize(action == "keepalive" ? object{{"result", answer}} : answer)};
  } catch (const etcd_error& error) {
    return {400, serialize(object{{"message", std::string{"etcdserver: "} + error.what()}})};
  }
}

void etcd_model::advance(duration span) {
  for (auto next = leases_.begin(); next != leases_.end();) {
    auto& [id, held] = *next++;
    held.left -= span;
    if (held.left <= 0s)
      revoke(id);
  }
}

void etcd_model::elect() {
  ++raft_term_;
  for (auto& [id, held] : leases_)
    held.left = held.ttl;
}

void etcd_model::drop_lease(std::size_t choice) {
  if (!leases_.empty())
    revoke(std::next(leases_.begin(), static_cast<long>(choice % leases_.size()))->first);
}

const store::etcd::entry* etcd_model::find(const std::string& key) const {
  const auto found = entries_.find(key);
  return found != entries_.end() ? &found->second : nullptr;
}

object etcd_model::transact(const value& wanted) {
  const bool succeeded = std::ranges::all_of(wanted.at("compare").as_array(),
                                             [this](const value& one) { return holds(one); });
  const auto& steps = wanted.at(succeeded ? "success" : "failure").as_array();
  for (const auto& step : steps)
    if (const auto id = number_at(step, "/request_put/lease"); id != 0 && !leases_.contains(id))
      throw etcd_error{"requested lease not found"};
  const auto next_revision = revision_ + 1;
  array responses;
  for (const auto& step : steps) {
    const auto& [kind, details] = *step.as_object().begin();
    auto& response = responses.emplace_back(object{}).get_object();
    if (kind == "request_range") {
      response["response_range"] = read(details);
    } else if (kind == "request_put") {
      const auto key = bytes_at(details, "/key");
      revision_ = next_revision;
      entries_[key] = {key, bytes_at(details, "/value"), revision_, number_at(details, "/lease")};
    } else {
      for (const auto& key : keys_in(details)) {
        revision_ = next_revision;
        entries_.erase(key);
      }
    }
  }
  return {{"succeeded", succeeded}, {"responses", std::move(responses)}};
}

bool etcd_model::holds(const value& condition) const {
  const auto* found = find(bytes_at(condition, "/key"));
  if (condition.at("target") == "VALUE")
    return found != nullptr && found->value == bytes_at(condition, "/value");
  const auto stored = found != nullptr ? *found : store::etcd::entry{};
  const bool is_lease = condition.at("target") == "LEASE";
  const auto actual = is_lease ? stored.lease : stored.modified;
  const auto wanted = number_at(condition, is_lease ? "/lease" : "/mod_revision");
  return condition.at("result") == "EQUAL" ? actual == wanted : actual > wanted;
}

std::vector<std::string> etcd_model::keys_in(const value& span) const {
  const auto first = bytes_at(span, "/key");
  auto end = bytes_at(span, "/range_end");
  if (end.empty())
    end = first + '\0';
  std::vector<std::string> keys;
  for (auto next = entries_.lower_bound(first); next != entries_.end() && next->first < end; ++next)
    keys.push_back(next->first);
  return keys;
}

object etcd_model::read(const value& wanted) const {
  const auto keys = keys_in(wanted);
  const auto limit = static_cast<std::size_t>(number_at(wanted, "/limit"));
  array pairs;
  for (std::size_t i = 0; i < keys.size() && (limit == 0 || i < limit); ++i) {
    const auto& one = entries_.at(keys[i]);
    pairs.push_back(
        object{{"key", to_base64(one.key)},
               {"value", value_at(wanted, "/keys_only") == true ? "" : to_base64(one.value)},
               {"mod_revision", std::to_string(one.modified)},
               {"lease", std::to_string(one.lease)}});
  }
  return {{"count", std::to_string(keys.size())}, {"kvs", std::move(pairs)}};
}

object etcd_model::serve_lease(std::string_view action, const value& wanted) {
  if (action == "grant") {
    const duration ttl = std::max(std::chrono::seconds{number_at(wanted, "/TTL")}, 2s);
    leases_[++*last_lease_] = {ttl, ttl};
    return {{"ID", std::to_string(*last_lease_)}, {"TTL", whole_seconds(ttl)}};
  }
  const auto found = leases_.find(number_at(wanted, "/ID"));
  if (found == leases_.end() && action == "revoke")
    throw etcd_error{"requested lease not found"};
  if (found == leases_.end())
    return {};
  if (action == "revoke") {
    revoke(found->first);
    return {};
  }
  auto& [ttl, left] = found->second;
  if (action == "keepalive")
    left = ttl;
  // Some time has always passed since the renewal.
  return {{"TTL", whole_seconds(action == "keepalive" ? left : left - 1us)},
          {"grantedTTL", whole_seconds(ttl)}};
}

void etcd_model::revoke(store::etcd::lease_id id) {
  if (std::erase_if(entries_, [&](const auto& one) { return one.second.lease == id; }) > 0)
    ++revision_;
  leases_.erase(id);
}

} // namespace curfew::sim
