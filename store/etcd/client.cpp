#include "store/etcd/client.hpp"

#include "store/io/base64.hpp"
#include "store/io/json_lookup.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <fmt/format.h>

namespace curfew::store::etcd {
namespace {

using boost::json::object;
using boost::json::value;

// The gateway leaves out what is zero or empty, and writes 64-bit numbers as strings.

std::int64_t number_at(const value& parent, std::string_view pointer) {
  return std::strtoll(text_at(parent, pointer).c_str(), nullptr, 10);
}

std::string bytes_at(const value& parent, std::string_view pointer) {
  auto bytes = from_base64(text_at(parent, pointer));
  if (!bytes)
    throw unavailable{"etcd's answer is garbled"};
  return std::move(*bytes);
}

const boost::json::array& list_at(const value& parent, std::string_view pointer) {
  static const boost::json::array none;
  const auto* list = value_at(parent, pointer).if_array();
  return list != nullptr ? *list : none;
}

object range_of(const span& keys) {
  return {{"key", to_base64(keys.first)}, {"range_end", to_base64(keys.end)}};
}

object compare_creation(std::string_view key, std::string_view relation, revision when) {
  return {{"key", to_base64(key)},
          {"target", "CREATE"},
          {"result", relation},
          {"create_revision", std::to_string(when)}};
}

} // namespace

span with_prefix(const std::string& prefix) {
  span result{prefix, prefix};
  ++result.end.back();
  return result;
}

object created_at(std::string_view key, revision when) {
  return compare_creation(key, "EQUAL", when);
}

object exists(std::string_view key) {
  return compare_creation(key, "GREATER", 0);
}

object put(std::string_view key, std::string_view value, lease_id lease) {
  return {{"request_put", object{{"key", to_base64(key)},
                                 {"value", to_base64(value)},
                                 {"lease", std::to_string(lease)}}}};
}

object erase(const span& keys) {
  return {{"request_delete_range", range_of(keys)}};
}

object get(const span& keys, std::size_t limit) {
  auto request = range_of(keys);
  request["limit"] = limit;
  return {{"request_range", std::move(request)}};
}

outcome client::commit(const transaction& wanted, int patience) {
  const value answer = call(
      "/v3/kv/txn",
      {{"compare", wanted.conditions}, {"success", wanted.then}, {"failure", wanted.otherwise}},
      patience);
  outcome result{value_at(answer, "/succeeded") == true, number_at(answer, "/header/revision")};
  for (const auto& step : list_at(answer, "/responses")) {
    auto& found = result.found.emplace_back();
    for (const auto& pair : list_at(step, "/response_range/kvs"))
      found.push_back({bytes_at(pair, "/key"), bytes_at(pair, "/value"),
                       number_at(pair, "/create_revision"), number_at(pair, "/lease")});
  }
  if (result.found.size() != (result.succeeded ? wanted.then : wanted.otherwise).size())
    throw unavailable{"etcd's answer does not fit the transaction"};
  return result;
}

granted_lease client::grant(duration ttl) {
  const value answer =
      call("/v3/lease/grant", {{"TTL", std::chrono::ceil<std::chrono::seconds>(ttl).count()}});
  return {number_at(answer, "/ID"), std::chrono::seconds{number_at(answer, "/TTL")}};
}

bool client::renew(lease_id lease) {
  return number_at(call("/v3/lease/keepalive", {{"ID", std::to_string(lease)}}), "/result/TTL") > 0;
}

void client::revoke(lease_id lease) {
  call("/v3/kv/lease/revoke", {{"ID", std::to_string(lease)}}, 1, "lease not found");
}

void client::compact(revision before) {
  call("/v3/kv/compaction", {{"revision", std::to_string(before)}}, 1, "has been compacted");
}

std::uint64_t client::bytes_in_use() {
  return number_at(call("/v3/maintenance/status", {}), "/dbSizeInUse");
}

std::uint64_t client::quota() {
  constexpr std::string_view metric = "\netcd_server_quota_backend_bytes ";
  constexpr std::uint64_t by_default = std::uint64_t{2} << 30U;
  const auto page = send_(endpoints_[current_] + "/metrics", "", timeout_);
  if (page.status == 0)
    throw unavailable{page.body};
  const auto found = page.body.find(metric);
  const auto bytes =
      found == std::string::npos ? 0 : std::strtod(&page.body[found + metric.size()], nullptr);
  return bytes >= 1 ? static_cast<std::uint64_t>(bytes) : by_default;
}

object client::call(std::string_view path, const object& request, int patience,
                    std::string_view harmless) {
  constexpr std::size_t quoted = 200;
  const auto body = boost::json::serialize(request);
  std::string causes;
  for (std::size_t tries = 0; tries < endpoints_.size();
       ++tries, current_ = (current_ + 1) % endpoints_.size()) {
    const auto& endpoint = endpoints_[current_];
    const auto answer = send_(endpoint + std::string{path}, body, timeout_ * patience);
    boost::json::error_code not_json;
    auto document = boost::json::parse(answer.body, not_json);
    if (answer.status == 200 && !(value_at(document, "/header").is_null() &&
                                  value_at(document, "/result/header").is_null()))
      return std::move(document.get_object());
    const auto message = text_at(document, "/message") + text_at(document, "/error/message");
    if (!harmless.empty() && message.find(harmless) != std::string::npos)
      return {};
    causes += fmt::format("{}{}: {}", causes.empty() ? "" : "; ", endpoint,
                          (message.empty() ? answer.body : message).substr(0, quoted));
  }
  throw unavailable{causes};
}

} // namespace curfew::store::etcd
