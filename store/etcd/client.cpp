#include "store/etcd/client.hpp"

#include "messages/base64.hpp"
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

object range_of(const span& keys) {
  return {{"key", to_base64(keys.first)}, {"range_end", to_base64(keys.end)}};
}

object compare(std::string_view key, std::string_view target, std::string_view relation,
               std::string_view field, std::int64_t number) {
  return {{"key", to_base64(key)},
          {"target", target},
          {"result", relation},
          {field, std::to_string(number)}};
}

bool holds(std::string_view message, std::initializer_list<std::string_view> phrases) {
  return std::ranges::any_of(phrases, [&](auto one) { return message.find(one) != message.npos; });
}

bool asks_for_token(std::string_view message) {
  return holds(message,
               {"user name is empty", "invalid auth token", "auth store is old",
                "revision in header is old", "permission denied", "authentication is not enabled"});
}

/// With what the operator can do about it.
std::string explained(const std::string& message) {
  if (holds(message, {"404 page not found"}))
    return "etcd's JSON gateway is off, as it is by default when etcd 3.4 is started from a "
           "configuration file; set enable-grpc-gateway to true";
  if (holds(message, {"HTTP/0.9"}))
    return "this port speaks only gRPC; give cluster.etcd the listen-client-http-urls of etcd";
  if (holds(message, {"CommonName of client"}))
    return "etcd's JSON gateway refuses a client certificate that has a common name; give "
           "cluster.certificate one without, and set cluster.user";
  if (holds(message, {"user name is empty"}))
    return "etcd asks for a password; set cluster.user and cluster.password_file";
  return message;
}

std::string permission_for(std::string_view path) {
  return path.starts_with("/v3/maintenance/") || path.ends_with("/compaction")
             ? "that takes etcd's role root"
             : "cluster.user must be able to read and write the keys under /curfew/";
}

/// 0 if the page lacks it.
double metric_in(const std::string& page, std::string_view name) {
  const auto label = fmt::format("\n{} ", name);
  const auto found = page.find(label);
  return found == std::string::npos ? 0 : std::strtod(&page[found + label.size()], nullptr);
}

std::uint64_t bytes_of(double metric) {
  constexpr double most = 1e18;
  return metric > 0 ? static_cast<std::uint64_t>(std::min(metric, most)) : 0;
}

} // namespace

span with_prefix(const std::string& prefix) {
  span result{prefix, prefix};
  ++result.end.back();
  return result;
}

object modified_at(std::string_view key, revision when) {
  return compare(key, "MOD", "EQUAL", "mod_revision", when);
}

object exists(std::string_view key) {
  return compare(key, "MOD", "GREATER", "mod_revision", 0);
}

object has_value(std::string_view key, std::string_view value) {
  return {{"key", to_base64(key)},
          {"target", "VALUE"},
          {"result", "EQUAL"},
          {"value", to_base64(value)}};
}

object is_on_lease(std::string_view key, lease_id lease) {
  return compare(key, "LEASE", "EQUAL", "lease", lease);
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

object get_first_key(const span& keys) {
  auto step = get(keys, 1);
  step.at("request_range").as_object()["keys_only"] = true;
  return step;
}

outcome client::commit(const transaction& wanted, int timeout_factor, std::size_t max_bytes) {
  const value answer = call(
      "/v3/kv/txn",
      {{"compare", wanted.conditions}, {"success", wanted.then}, {"failure", wanted.otherwise}},
      {timeout_factor, max_bytes});
  outcome result{value_at(answer, "/succeeded") == true, number_at(answer, "/header/revision"),
                 number_at(answer, "/header/raft_term")};
  for (const auto& step : list_at(answer, "/responses")) {
    auto& found = result.found.emplace_back();
    found.count = number_at(step, "/response_range/count");
    for (const auto& pair : list_at(step, "/response_range/kvs"))
      found.push_back({bytes_at(pair, "/key"), bytes_at(pair, "/value"),
                       number_at(pair, "/mod_revision"), number_at(pair, "/lease")});
  }
  if (result.found.size() != (result.succeeded ? wanted.then : wanted.otherwise).size())
    throw unavailable{"etcd's answer does not fit the transaction"};
  return result;
}

granted_lease client::grant(duration ttl) {
  const value answer =
      call("/v3/lease/grant", {{"TTL", std::chrono::ceil<std::chrono::seconds>(ttl).count()}}, {});
  return {number_at(answer, "/ID"), std::chrono::seconds{number_at(answer, "/TTL")}};
}

bool client::renew(lease_id lease) {
  return number_at(call("/v3/lease/keepalive", {{"ID", std::to_string(lease)}}, {}),
                   "/result/TTL") > 0;
}

void client::revoke(lease_id lease) {
  call("/v3/kv/lease/revoke", {{"ID", std::to_string(lease)}}, {.harmless = "lease not found"});
}

std::optional<duration> client::time_since_renewal(lease_id lease) {
  const value answer = call("/v3/kv/lease/timetolive", {{"ID", std::to_string(lease)}},
                            {.harmless = "lease not found"});
  const auto granted = number_at(answer, "/grantedTTL");
  // What is left has been rounded down.
  const auto passed = std::max<std::int64_t>(granted - number_at(answer, "/TTL") - 1, 0);
  return granted > 0 ? std::optional<duration>{std::chrono::seconds{passed}} : std::nullopt;
}

void client::compact(revision before, bool wait) {
  call("/v3/kv/compaction", {{"revision", std::to_string(before)}, {"physical", wait}},
       {.timeout_factor = wait ? 30 : 1, .harmless = "has been compacted"});
}

bool client::has_history(std::string_view key, revision at) {
  auto range = get_first_key({std::string{key}}).at("request_range").as_object();
  range["revision"] = std::to_string(at);
  return !call("/v3/kv/range", range, {.harmless = "has been compacted"}).empty();
}

database_status client::status() {
  constexpr int between_tries = 120;
  try {
    if (statuses_until_retry_ == 0) {
      const value answer = call("/v3/maintenance/status", {}, {});
      return {number_at(answer, "/header/revision"),
              static_cast<std::uint64_t>(number_at(answer, "/dbSize")),
              static_cast<std::uint64_t>(number_at(answer, "/dbSizeInUse")),
              holds(boost::json::serialize(list_at(answer, "/errors")), {"NOSPACE"})};
    }
  } catch (const denied&) {
    statuses_until_retry_ = between_tries;
  }
  --statuses_until_retry_;
  const auto page = metrics();
  return {.file_bytes = bytes_of(metric_in(page, "etcd_mvcc_db_total_size_in_bytes")),
          .bytes_in_use = bytes_of(metric_in(page, "etcd_mvcc_db_total_size_in_use_in_bytes"))};
}

std::vector<client> client::members() const {
  std::vector<client> each;
  each.reserve(endpoints_.size());
  for (const auto& endpoint : endpoints_)
    each.emplace_back(std::vector{endpoint}, login_, send_, timeout_, 0).token_ = token_;
  return each;
}

void client::defragment() {
  call("/v3/maintenance/defragment", {}, {.timeout_factor = 60});
}

void client::disarm_space_alarms() {
  const value raised = call("/v3/maintenance/alarm", {{"action", "GET"}}, {});
  for (const auto& alarm : list_at(raised, "/alarms"))
    if (text_at(alarm, "/alarm") == "NOSPACE")
      call("/v3/maintenance/alarm",
           {{"action", "DEACTIVATE"},
            {"memberID", text_at(alarm, "/memberID")},
            {"alarm", "NOSPACE"}},
           {});
}

std::uint64_t client::quota() {
  constexpr std::uint64_t by_default = std::uint64_t{2} << 30U;
  const auto bytes = metric_in(metrics(), "etcd_server_quota_backend_bytes");
  // A negative one turns the quota off.
  const auto given = bytes_of(bytes < 0 ? std::numeric_limits<double>::max() : bytes);
  return given > 0 ? given : by_default;
}

std::string client::metrics() {
  auto page = send_({.url = endpoints_[current_] + "/metrics", .timeout = timeout_});
  if (page.status == 0)
    throw unavailable{page.body};
  return std::move(page.body);
}

object client::call(std::string_view path, const object& fields, const call_options& options) {
  const auto body = boost::json::serialize(fields);
  std::string causes;
  for (std::size_t tries = 0; tries < endpoints_.size();
       ++tries, current_ = (current_ + 1) % endpoints_.size()) {
    auto answer = ask(path, body, options);
    if (const auto* cause = std::get_if<std::string>(&answer);
        cause != nullptr && login_ && asks_for_token(*cause)) {
      auto refusal = log_in();
      answer = refusal ? std::move(*refusal) : ask(path, body, options);
    }
    if (auto* document = std::get_if<object>(&answer))
      return std::move(*document);
    const auto& message = std::get<std::string>(answer);
    if (holds(message, {"request is too large", "larger than max", "Too Large"}))
      throw too_large{message};
    if (holds(message, {"database space exceeded"}))
      throw no_space{message};
    if (holds(message, {"etcdserver: permission denied"}))
      throw denied{fmt::format("{}; {}", message, permission_for(path))};
    causes += fmt::format("{}{}: {}", causes.empty() ? "" : "; ", endpoints_[current_],
                          explained(message));
  }
  throw unavailable{causes};
}

std::variant<object, std::string> client::ask(std::string_view path, std::string_view body,
                                              const call_options& options) {
  constexpr std::size_t quoted = 200;
  const auto answer = send_({endpoints_[current_] + std::string{path}, body, token_,
                             timeout_ * options.timeout_factor, options.max_bytes});
  boost::json::error_code not_json;
  auto document = boost::json::parse(answer.body, not_json);
  // Some answers of the maintenance service are empty.
  if (answer.status == 200 && document.is_object() &&
      (!value_at(document, "/header").is_null() ||
       !value_at(document, "/result/header").is_null() || path.starts_with("/v3/maintenance/")))
    return std::move(document.get_object());
  const auto message = text_at(document, "/message") + text_at(document, "/error/message");
  if (!options.harmless.empty() && holds(message, {options.harmless}))
    return object{};
  return (message.empty() ? answer.body : message).substr(0, quoted);
}

std::optional<std::string> client::log_in() {
  token_.clear();
  auto answer =
      ask("/v3/auth/authenticate",
          boost::json::serialize(object{{"name", login_->user}, {"password", login_->password}}),
          {.timeout_factor = 2, .harmless = "authentication is not enabled"});
  if (auto* cause = std::get_if<std::string>(&answer))
    return "cannot log in as cluster.user: " + *cause;
  token_ = text_at(std::get<object>(answer), "/token");
  if (token_.find_first_of("\r\n") != std::string::npos)
    token_.clear();
  return std::nullopt;
}

} // namespace curfew::store::etcd
