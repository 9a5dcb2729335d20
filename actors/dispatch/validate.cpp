#include "actors/dispatch/validate.hpp"

#include "actors/dispatch/paging.hpp"
#include "actors/session/limits.hpp"

#include <boost/nowide/utf/utf.hpp>
#include <fmt/format.h>

#include <cmath>

namespace curfew {
namespace {

// In bytes or entries. docs/http.md lists them; they may rise, and never fall.
constexpr std::size_t max_name = 256;
constexpr std::size_t max_namespace = 128;
constexpr std::size_t max_item = 2048;
constexpr std::size_t max_prose = 8192;
constexpr std::size_t max_map_entries = 256;
constexpr std::size_t max_map_bytes = std::size_t{64} << 10U;
constexpr std::size_t max_batch = 1000;
constexpr std::size_t max_resource_id = 1024;
constexpr v1::milliseconds max_wait = std::chrono::hours{1};
constexpr double max_weight = 1e9;

/// Keeps the first complaint about one request.
class inspection {
public:
  explicit inspection(const rulebook& rules) : rules_{rules} {}

  std::optional<v1::problem> finish() { return std::move(problem_); }

  void check(const v1::create_session& request) {
    name("agent_id", request.agent_id);
    if (request.policy)
      known("policy", *request.policy, "policy", rules_.policies);
    name("user_id", request.user_id);
    map("capabilities", request.capabilities);
    map("metadata", request.metadata);
    name("nonce", request.nonce);
    resources(request.resources);
    span("max_lifetime_ms", request.max_lifetime_ms);
    span("idle_timeout_ms", request.idle_timeout_ms);
  }

  void check(const v1::list_sessions& request) {
    name("agent_id", request.agent_id);
    name("user_id", request.user_id);
    if (const auto& state = request.state;
        state && state != "pending" && state != "active" && state != "ended")
      complain("state", "must be pending, active or ended");
    page(request);
  }

  void check(const v1::write_signals& request) {
    const auto count = request.signals.size();
    if (count == 0 || count > max_batch)
      return complain("signals",
                      fmt::format("must hold 1 to {} signals, not {}", max_batch, count));
    for (std::size_t i = 0; i < count; ++i) {
      within_ = count > 1 ? std::optional{element{"signals", i}} : std::nullopt;
      const auto& signal = request.signals[i];
      known("type", signal.type, "signal type", rules_.signals);
      name("item", signal.item, max_item);
      if (signal.weight && !(std::abs(*signal.weight) <= max_weight))
        complain("weight", fmt::format("must be between -{0} and {0}", max_weight));
      prose("annotation", signal.annotation);
      name("nonce", signal.nonce);
    }
  }

  void check(const v1::start_operation& request) {
    name("kind", request.kind);
    span("timeout_ms", request.timeout_ms);
  }

  void check(const v1::close_session& request) { prose("note", request.note); }
  void check(const v1::list_signals& request) { page(request); }

  void check(const v1::list_cleanups& request) { page(request); }
  void check(const v1::continue_session& request) { name("nonce", request.nonce); }
  void check(const v1::attach_resource& request) { resource(request.kind, request.id); }

  void check(const v1::list_events& request) {
    limit(request.limit);
    wait(request.wait_ms);
  }

  void check(const v1::acquire_lease& request) {
    lease_key(request);
    name("owner", request.owner);
    span("ttl_ms", request.ttl_ms);
    wait(request.wait_ms);
    name("nonce", request.nonce);
  }

  void check(const v1::renew_lease& request) {
    lease_key(request);
    span("ttl_ms", request.ttl_ms);
  }

  void check(const v1::release_lease& request) { lease_key(request); }
  void check(const v1::get_lease& request) { lease_key(request); }
  void check(const v1::get_decision& request) { name("txn_id", request.txn_id); }

  void check(const v1::put_decision& request) {
    name("txn_id", request.txn_id);
    if (request.outcome != "commit" && request.outcome != "rollback")
      complain("outcome", "must be commit or rollback");
    span("ttl_ms", request.ttl_ms);
  }

  /// The other requests hold only ids, and a malformed id is one that is not found.
  void check(const auto&) {}

private:
  struct element {
    std::string_view list;
    std::size_t index = 0;
  };

  void complain(std::string_view field, std::string_view complaint) {
    if (!problem_)
      problem_ = errors::invalid_field(
          within_ ? fmt::format("{}[{}].{}", within_->list, within_->index, field)
                  : std::string{field},
          complaint);
  }

  void text(std::string_view field, std::string_view value, std::size_t most) {
    if (value.size() > most)
      complain(field, fmt::format("must be at most {} bytes, not {}", most, value.size()));
    else if (!is_utf8(value))
      complain(field, "must be UTF-8");
  }

  void name(std::string_view field, const std::string& value, std::size_t most = max_name) {
    if (value.empty())
      complain(field, "must not be empty");
    text(field, value, most);
  }

  void name(std::string_view field, const std::optional<std::string>& value) {
    if (value)
      name(field, *value);
  }

  void prose(std::string_view field, const std::optional<std::string>& value) {
    if (value)
      text(field, *value, max_prose);
  }

  void known(std::string_view field, const std::string& value, std::string_view noun,
             const auto& table) {
    if (table.contains(value))
      return;
    name(field, value);
    std::vector<std::string_view> names;
    names.reserve(table.size());
    for (const auto& entry : table)
      names.push_back(entry.first);
    const auto hint =
        names.empty() ? "none is configured" : fmt::format("known are {}", fmt::join(names, ", "));
    complain(field, fmt::format("unknown {} \"{}\"; {}", noun, value, hint));
  }

  void map(std::string_view field, const v1::string_map& entries) {
    std::size_t bytes = 0;
    for (const auto& [key, value] : entries) {
      text(field, key, max_map_bytes);
      text(field, value, max_map_bytes);
      bytes += key.size() + value.size();
    }
    if (entries.size() > max_map_entries || bytes > max_map_bytes)
      complain(field, fmt::format("must hold at most {} entries and {} bytes", max_map_entries,
                                  max_map_bytes));
  }

  void span(std::string_view field, std::optional<v1::milliseconds> value) {
    constexpr auto longest = std::chrono::floor<v1::milliseconds>(longest_duration);
    if (value && (value->count() < 1 || *value > longest))
      complain(field, fmt::format("must be between 1 and {}", longest.count()));
  }

  /// The id ends up among a command's arguments, where it must not pass for an option.
  void resource(const std::string& kind, const std::string& id) {
    known("kind", kind, "kind of resource", rules_.resources);
    name("id", id, max_resource_id);
    if (id.starts_with('-'))
      complain("id", "must not start with \"-\"");
    if (std::ranges::any_of(id, [](unsigned char c) { return std::iscntrl(c) != 0; }))
      complain("id", "must not hold control characters");
    if (problem_)
      return;
    if (const auto& allowed = rules_.resources.find(kind)->second.id_pattern; !allowed.matches(id))
      complain("id", "must match this kind's id_pattern, " + allowed.source);
  }

  void resources(const std::vector<v1::resource>& list) {
    if (list.size() > max_resources)
      return complain("resources", fmt::format("must hold at most {}", max_resources));
    std::set<v1::resource> seen;
    for (const auto& one : list) {
      within_ = {"resources", static_cast<std::size_t>(&one - list.data())};
      resource(one.kind, one.id);
      if (!seen.insert(one).second)
        complain("id", "is listed twice");
    }
    within_.reset();
  }

  void lease_key(const auto& request) {
    name("key", request.key);
    if (request.namespace_)
      name("namespace", *request.namespace_, max_namespace);
  }

  void wait(std::optional<v1::milliseconds> value) {
    if (value && (value->count() < 0 || value > max_wait))
      complain("wait_ms", fmt::format("must be between 0 and {}", max_wait.count()));
  }

  void limit(std::optional<std::uint64_t> value) {
    if (value && (*value < 1 || *value > paging::max_limit))
      complain("limit", fmt::format("must be between 1 and {}", paging::max_limit));
  }

  void page(const auto& request) {
    limit(request.limit);
    if (request.cursor && !paging::position(*request.cursor))
      complain("cursor", "must be the next_cursor of an earlier page");
  }

  const rulebook& rules_;
  /// The element whose fields are being checked.
  std::optional<element> within_;
  std::optional<v1::problem> problem_;
};

} // namespace

bool is_utf8(std::string_view text) {
  namespace utf = boost::nowide::utf;
  for (const auto* next = text.begin(); next != text.end();)
    if (const auto point = utf::utf_traits<char>::decode(next, text.end());
        point == utf::illegal || point == utf::incomplete)
      return false;
  return true;
}

std::optional<v1::problem> validate(const v1::request& request, const rulebook& rules) {
  inspection findings{rules};
  std::visit([&](const auto& body) { findings.check(body); }, request);
  return findings.finish();
}

} // namespace curfew
