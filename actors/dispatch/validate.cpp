#include "actors/dispatch/validate.hpp"

#include "actors/dispatch/inspection.hpp"
#include "actors/dispatch/paging.hpp"
#include "actors/session/limits.hpp"

#include <fmt/format.h>

#include <climits>
#include <cmath>

namespace curfew {
namespace {

// In bytes or entries.
constexpr std::size_t max_namespace = 128;
constexpr std::size_t max_lease_cursor = 800;
constexpr std::size_t max_item_id = 2048;
constexpr std::size_t max_session_batch = 1000;
constexpr std::size_t max_batch = 10'000;
constexpr std::size_t max_resource_id = 1024;
constexpr std::size_t max_label = 2048;
constexpr std::size_t max_labels = 1000;
constexpr std::size_t max_text = std::size_t{1} << 20U;
constexpr std::size_t max_query_text = std::size_t{64} << 10U;
constexpr std::size_t max_path = 4095;
constexpr std::size_t max_arguments = 4096;
/// What Linux allows one argument.
constexpr std::size_t max_command = (std::size_t{128} << 10U) - 1;
constexpr v1::milliseconds max_wait = std::chrono::hours{1};
constexpr double max_weight = 1e9;

/// What each request must be like.
class validator : public inspection {
public:
  explicit validator(const rulebook& rules) : rules_{rules} {}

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
    batch("signals", request.signals, max_session_batch, [this](const v1::signal& signal) {
      any_signal(signal);
      prose("annotation", signal.annotation);
      name("nonce", signal.nonce);
    });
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

  void check(const v1::list_leases& request) {
    name("namespace", request.namespace_, max_namespace);
    limit(request.limit);
    name("cursor", request.cursor, max_lease_cursor);
  }

  void check(const v1::get_decision& request) { name("txn_id", request.txn_id); }

  void check(const v1::put_decision& request) {
    name("txn_id", request.txn_id);
    if (request.outcome != "commit" && request.outcome != "rollback")
      complain("outcome", "must be commit or rollback");
    span("ttl_ms", request.ttl_ms);
  }

  void check(const v1::put_items& request) {
    batch("items", request.items, max_batch, [this](const v1::item& item) {
      name("id", item.id, max_item_id);
      prose("title", item.title);
      prose("text", item.text, max_text);
      prose("creator", item.creator, max_label);
      prose("format", item.format, max_label);
      names("tags", item.tags, max_labels, max_label);
      instant("created_at", item.created_at);
      direction("embedding", item.embedding);
    });
  }

  void check(const v1::get_item& request) { name("id", request.id, max_item_id); }
  void check(const v1::delete_item& request) { name("id", request.id, max_item_id); }
  void check(const v1::get_item_signals& request) { name("id", request.id, max_item_id); }
  void check(const v1::get_preference& request) { name("user_id", request.user_id); }

  void check(const v1::record_signals& request) {
    batch("signals", request.signals, max_batch, [this](const v1::shared_signal& signal) {
      any_signal(signal);
      name("user_id", signal.user_id);
      instant("at", signal.at);
    });
  }

  void check(const v1::retrieve& request) {
    known("profile", request.profile, "profile", rules_.profiles);
    name("similar_to", request.similar_to, max_item_id);
    any_query(request);
    if (failed())
      return;
    const bool compares =
        rules_.profiles.find(request.profile)->second.candidates == source::similar;
    if (compares != request.similar_to.has_value())
      complain("similar_to", compares ? "is required by this profile"
                                      : "goes only with a profile such as related");
  }

  void check(const v1::search& request) {
    if (!request.text && request.vector.empty())
      complain("text", "is required unless there is a vector");
    prose("text", request.text, max_query_text);
    direction("vector", request.vector);
    if (request.max_per_creator == 0U)
      complain("max_per_creator", "must be at least 1");
    any_query(request);
  }

  void check(const v1::exec& request) {
    const auto& command = request.command;
    if (command.empty() || command.front().empty())
      complain("command", R"(must be a list that starts with a program, such as ["ls", "-l"])");
    std::size_t bytes = 0;
    for (const auto& argument : command) {
      c_string("command", argument, max_command);
      bytes += argument.size();
    }
    if (command.size() > max_arguments || bytes > max_command)
      complain("command", fmt::format("must hold at most {} arguments and {} bytes", max_arguments,
                                      max_command));
    span("timeout_ms", request.timeout_ms);
    if (request.cwd)
      path("cwd", *request.cwd);
    map("env", request.env);
    for (const auto& [variable, value] : request.env) {
      if (variable.empty() || variable.find('=') != std::string::npos)
        complain("env", R"(a name must not be empty or hold "=")");
      c_string("env", variable + value, max_command);
    }
  }

  void check(const v1::read_file& request) { path("path", request.path); }
  void check(const v1::list_directory& request) { path("path", request.path); }
  void check(const v1::stat_path& request) { path("path", request.path); }

  void check(const v1::write_file& request) {
    path("path", request.path);
    if (request.path.ends_with('/'))
      complain("path", "must end in a file's name");
    if (request.content.size() > max_file_bytes)
      refuse(errors::file_too_large());
  }

  /// The other requests hold only ids, and a malformed id is one that is not found.
  void check(const auto&) {}

private:
  /// The id ends up among a command's arguments, where it must not pass for an option.
  void resource(const std::string& kind, const std::string& id) {
    known("kind", kind, "kind of resource", rules_.resources);
    name("id", id, max_resource_id);
    if (id.starts_with('-'))
      complain("id", "must not start with \"-\"");
    if (std::ranges::any_of(id, [](unsigned char c) { return std::iscntrl(c) != 0; }))
      complain("id", "must not hold control characters");
    if (failed())
      return;
    if (const auto& allowed = rules_.resources.find(kind)->second.id_pattern; !allowed.matches(id))
      complain("id", "must match this kind's id_pattern, " + allowed.source);
  }

  void resources(const std::vector<v1::resource>& list) {
    if (list.size() > max_resources)
      return complain("resources", fmt::format("must hold at most {}", max_resources));
    std::set<v1::resource> seen;
    elements("resources", list, [&](const v1::resource& one) {
      resource(one.kind, one.id);
      if (!seen.insert(one).second)
        complain("id", "is listed twice");
    });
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

  void c_string(std::string_view field, const std::string& value, std::size_t most) {
    text(field, value, most);
    if (value.find('\0') != std::string::npos)
      complain(field, "must not hold a NUL character");
  }

  void path(std::string_view field, const std::string& value) {
    if (!value.starts_with('/'))
      complain(field, R"(must be an absolute path in the sandbox, such as "/tmp/notes.txt")");
    c_string(field, value, max_path);
    for (const auto& part : std::filesystem::path{value})
      if (part.native().size() > NAME_MAX)
        complain(field, fmt::format("no name in it may be longer than {} bytes", NAME_MAX));
  }

  void any_signal(const auto& signal) {
    known("type", signal.type, "signal type", rules_.signals);
    name("item", signal.item, max_item_id);
    if (signal.weight && !(std::abs(*signal.weight) <= max_weight))
      complain("weight", fmt::format("must be between -{0} and {0}", max_weight));
  }

  void any_query(const auto& request) {
    name("user_id", request.user_id);
    limit(request.limit);
    if (const auto& wanted = request.filter) {
      names("filter.creators", wanted->creators, max_labels, max_label);
      names("filter.formats", wanted->formats, max_labels, max_label);
      names("filter.tags", wanted->tags, max_labels, max_label);
      instant("filter.created_after", wanted->created_after);
      names("filter.exclude", wanted->exclude, max_batch, max_item_id);
    }
  }

  const rulebook& rules_;
};

} // namespace

std::optional<v1::problem> validate(const v1::request& request, const rulebook& rules) {
  validator findings{rules};
  std::visit([&](const auto& body) { findings.check(body); }, request);
  return findings.finish();
}

} // namespace curfew
