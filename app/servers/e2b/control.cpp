#include "app/servers/e2b/control.hpp"

#include "app/formats/text/instants.hpp"
#include "app/servers/e2b/credentials.hpp"
#include "app/servers/e2b/fields.hpp"
#include "app/servers/e2b/service_client.hpp"

#include <boost/json/value_from.hpp>
#include <boost/url/decode_view.hpp>

#include <charconv>

namespace curfew::e2b {
namespace {

using namespace std::chrono_literals;
using boost::json::object;

/// The SDKs choose their features by it. Later ones stand for metadata on files, which Curfew
/// lacks.
constexpr std::string_view envd_version = "0.5.7";
constexpr std::string_view default_template = "base";
/// The SDK needs an end, even for a sandbox that has none.
constexpr v1::milliseconds endless = std::chrono::years{50};

v1::milliseconds timeout_in(const fields& given) {
  return std::max<v1::milliseconds>(std::chrono::seconds{given.number("/timeout").value_or(300)},
                                    1ms);
}

void require_nothing_unsupported(const fields& given) {
  const auto lacks = [](std::string_view what) {
    return problem_error{not_supported(fmt::format("Curfew has no {}", what))};
  };
  if (given.flag("/autoPause") == true)
    throw lacks("pausing at the timeout; a policy's suspend_after pauses idle sandboxes");
  for (const auto& [name, what] : {std::pair{"/mcp", "MCP gateway in its sandboxes"},
                                   {"/iam", "workload identities"},
                                   {"/volumeMounts/0", "volumes"}})
    if (given.find(name) != nullptr)
      throw lacks(what);
  if (const auto* network = given.find("/network"); network != nullptr && network->is_object())
    for (const auto& option : network->get_object())
      if (option.key() != "allowPublicTraffic" && !option.value().is_null() &&
          option.value() != boost::json::array{})
        throw lacks("network rules for one sandbox; its policy chooses the network");
}

/// The SDK encodes each key and value once more than a query needs.
v1::string_map metadata_in(const std::string& query) {
  const auto decoded = [](const std::string& text) {
    const auto encoded = boost::urls::make_pct_string_view(text);
    return encoded ? encoded->decode() : text;
  };
  v1::string_map pairs;
  for (const auto& [key, text] : parse_query(query))
    pairs[decoded(key)] = decoded(text);
  return pairs;
}

class control {
public:
  control(shared_state& shared, sdk_client& client)
      : shared_{shared}, client_{client}, key_{admit_key(client, shared.target)},
        service_{shared.target.front, client, key_}, rules_{shared.target.rules.load()} {}

  task<> serve() {
    constexpr std::string_view root = "/sandboxes";
    std::string_view path = client_.path();
    const bool is_paged = path.starts_with("/v2/");
    path.remove_prefix(is_paged ? 3 : 0);
    if (path == root && client_.method() == "POST")
      return create();
    if (path == root && client_.method() == "GET")
      return list(is_paged);
    static const std::map<std::string, task<> (control::*)()> actions{
        {"GET ", &control::describe},         {"DELETE ", &control::kill},
        {"POST /connect", &control::connect}, {"POST /resume", &control::connect},
        {"POST /pause", &control::pause},     {"POST /timeout", &control::set_timeout},
    };
    const auto rest = path.starts_with("/sandboxes/") ? path.substr(root.size() + 1) : "";
    id_ = rest.substr(0, rest.find('/'));
    const auto found =
        actions.find(fmt::format("{} {}", client_.method(), rest.substr(id_.size())));
    if (id_.empty() || found == actions.end())
      throw problem_error{not_supported(fmt::format(
          "Curfew does not serve {} {}. It has no template builds, snapshots, forks, volumes, "
          "secrets or metrics; a template is a policy in its configuration",
          client_.method(), client_.path()))};
    return (this->*found->second)();
  }

private:
  task<fields> read() { co_return fields{co_await client_.read_body()}; }

  /// Unless the key may use a policy of that name, the SDK's usual template is the key's only one,
  /// or else the default.
  [[nodiscard]] std::string without_alias(const std::string& wanted) const {
    const auto offered = templates();
    if (wanted != default_template || std::ranges::count(offered, wanted) > 0)
      return wanted;
    if (offered.size() == 1)
      return offered.front();
    return std::ranges::count(offered, default_policy) > 0 ? std::string{default_policy} : wanted;
  }

  [[nodiscard]] bool is_template(const std::string& name) const {
    const auto found = rules_->policies.find(name);
    return found != rules_->policies.end() && found->second.sandbox;
  }

  /// Those that the key may use.
  [[nodiscard]] std::vector<std::string> templates() const {
    std::vector<std::string> offered;
    for (const auto& [name, rules] : rules_->policies)
      if (const auto* held = key_.restriction();
          rules.sandbox && (held == nullptr || held->allows_policy(name, *rules_)))
        offered.push_back(name);
    return offered;
  }

  [[nodiscard]] std::string policy_for(const std::string& wanted) const {
    constexpr std::size_t longest_shown = 256;
    if (auto name = without_alias(wanted); is_template(name))
      return name;
    throw problem_error{errors::not_found(
        fmt::format(R"(there is no template "{}". A template is a policy with a sandbox: [{}])",
                    wanted.substr(0, longest_shown), fmt::join(templates(), ", ")))};
  }

  task<> create() {
    const auto given = co_await read();
    require_nothing_unsupported(given);
    const auto policy =
        policy_for(given.text("/templateID").value_or(std::string{default_template}));
    if (given.flag("/allow_internet_access") == false &&
        rules_->policy_for(policy).sandbox.value().network != "none")
      throw problem_error{
          not_supported("this template has a network, and Curfew cannot take that away "
                        "from one sandbox; use a policy without")};
    v1::create_session wanted{.agent_id = key_.agent_id().value_or("e2b"),
                              .policy = policy,
                              .metadata = given.map("/metadata"),
                              .ttl_ms = timeout_in(given),
                              .env = given.map("/envVars"),
                              .public_ports =
                                  given.flag("/network/allowPublicTraffic").value_or(true),
                              .wait_ms = v1::must_be::wait::most};
    if (given.flag("/allow_internet_access") == false)
      wanted.egress = {.allow = std::vector<std::string>{}};
    if (const auto nonce = client_.header("Idempotency-Key"); !nonce.empty())
      wanted.nonce = nonce;
    // The SDK hangs up at its own timeout, which ends the wait.
    client_.watch_closely();
    const auto created = co_await service_.ask(wanted);
    require_live_sandbox(created.session);
    const auto answer = with_access(created.session);
    client_.respond_with(201, answer);
  }

  static void require_live_sandbox(const v1::session& session) {
    if (session.summary)
      throw problem_error{
          errors::session_ended("its session has ended: " + session.summary->reason)};
    if (!session.sandbox)
      throw problem_error{errors::session_not_found("that session has no sandbox")};
  }

  task<v1::session> find() {
    const v1::get_session wanted{id_};
    auto session = co_await service_.ask(wanted);
    require_live_sandbox(session);
    co_return session;
  }

  task<> describe() {
    const auto answer = with_access(co_await find());
    client_.respond_with(200, answer);
  }

  task<> kill() {
    co_await find();
    const v1::close_session wanted{id_};
    co_await service_.ask(wanted);
    client_.respond({204});
  }

  task<> set_timeout() {
    const auto given = co_await read();
    const auto session = co_await find();
    if (is_paused(session))
      throw problem_error{
          errors::conflict("a paused sandbox gets its timeout when you connect to it")};
    const v1::set_deadline wanted{id_, timeout_in(given)};
    co_await service_.ask(wanted);
    client_.respond({204});
  }

  /// It only ever puts the timeout off, except that it gives one to a sandbox that was paused.
  task<> connect() {
    const auto given = co_await read();
    if (given.flag("/memory") == false)
      throw problem_error{not_supported("Curfew cannot reboot a sandbox as it resumes")};
    const auto before = co_await find();
    const v1::resume_sandbox waking{id_};
    auto session = co_await service_.ask(waking);
    const v1::set_deadline moving{id_, timeout_in(given)};
    if (const auto due = session.deadline_at;
        due && (is_paused(before) || *due - session.last_activity_at < moving.ttl_ms))
      session = co_await service_.ask(moving);
    const auto answer = with_access(session);
    client_.respond_with(is_paused(before) ? 201 : 200, answer);
  }

  task<> pause() {
    const auto given = co_await read();
    const auto before = co_await find();
    if (given.flag("/memory") == false && before.sandbox.value().suspend != "stop")
      throw problem_error{
          not_supported("the policy's suspend decides whether a pause keeps the memory")};
    co_await suspend();
    if (is_paused(before))
      throw problem_error{errors::conflict("the sandbox is paused already")};
    client_.respond({204});
  }

  /// A sandbox is not suspended during a call, and the streams of its commands are calls.
  task<> suspend() {
    const v1::suspend_sandbox wanted{id_, true};
    for (const auto give_up = steady::now() + 10s; steady::now() < give_up;) {
      for (auto [next, end] = shared_.streams.equal_range(id_); next != end; ++next)
        next->second->interrupt();
      try {
        co_await service_.ask(wanted);
        co_return;
      } catch (const problem_error& refused) {
        if (refused.problem.code != errors::conflict.code)
          throw;
      }
      co_await pause_for(10ms);
    }
    throw problem_error{
        errors::sandbox_failed("the sandbox cannot be paused while a transfer or a request to its "
                               "ports is under way")};
  }

  task<> list(bool is_paged) {
    constexpr int most_pages = 100;
    if (client_.query("order").value_or("desc") != "desc")
      throw problem_error{not_supported("Curfew lists sandboxes only from the newest")};
    const auto limit = is_paged ? page_size() : std::uint64_t{1000};
    v1::list_sessions wanted{.state = "active",
                             .cursor = client_.query("nextToken"),
                             .metadata = metadata_in(client_.query("metadata").value_or(""))};
    auto policy = client_.query("template");
    if (policy)
      policy = without_alias(*policy);
    boost::json::value answer = boost::json::array{};
    auto& listed = answer.get_array();
    for (int pages = 0;
         pages == 0 || (wanted.cursor && listed.size() < limit && pages < most_pages); ++pages) {
      wanted.limit = limit - listed.size();
      const auto page = co_await service_.ask(wanted);
      for (const auto& session : page.sessions)
        if (is_wanted(session, is_paged) && (!policy || session.policy == *policy))
          listed.push_back(info_of(session));
      wanted.cursor = page.next_cursor;
    }
    const auto header = wanted.cursor ? "X-Next-Token: " + *wanted.cursor + "\r\n" : "";
    client_.respond_with(200, answer, header);
  }

  [[nodiscard]] std::uint64_t page_size() const {
    const auto text = client_.query("limit").value_or("100");
    std::uint64_t limit = 0;
    if (std::from_chars(text.data(), text.data() + text.size(), limit).ptr != &text[text.size()])
      throw problem_error{errors::invalid_field("limit", "must be a number")};
    return limit;
  }

  [[nodiscard]] bool is_wanted(const v1::session& session, bool is_paged) const {
    const auto states = client_.query("state").value_or(is_paged ? "running,paused" : "running");
    const auto after = client_.query("startedAfter");
    const auto since = after ? parse_instant(*after) : v1::instant{};
    if (!since)
      throw problem_error{errors::invalid_field("startedAfter", "must be a time as in RFC 3339")};
    return session.sandbox && session.created_at >= *since &&
           states.find(is_paused(session) ? "paused" : "running") != std::string::npos;
  }

  [[nodiscard]] object info_of(const v1::session& session) const {
    const auto& made = session.sandbox.value();
    return {{"sandboxID", session.id},
            {"templateID", session.policy},
            {"alias", session.policy},
            {"clientID", "curfew"},
            {"envdVersion", envd_version},
            {"startedAt", format_instant(session.created_at)},
            {"endAt", format_instant(session.expires_at.value_or(session.created_at + endless))},
            {"state", is_paused(session) ? "paused" : "running"},
            {"metadata", boost::json::value_from(session.metadata)},
            {"cpuCount", static_cast<std::uint64_t>(std::ceil(made.cpus))},
            {"memoryMB", made.memory >> 20U},
            {"diskSizeMB", made.disk >> 20U},
            {"allowInternetAccess", made.egress ? made.egress->allow != std::vector<std::string>{}
                                                : !made.network.empty() && made.network != "none"}};
  }

  /// Without previews, a port's host is one that never resolves, and not one of E2B's.
  [[nodiscard]] boost::json::value with_access(const v1::session& session) const {
    auto info = info_of(session);
    info["envdAccessToken"] = access_token_for(session.id, key_, shared_.target);
    info["domain"] = shared_.previews ? shared_.previews->authority : "previews-are-off.invalid";
    return info;
  }

  shared_state& shared_;
  sdk_client& client_;
  credential key_;
  service_client service_;
  std::shared_ptr<const reloadable_settings> rules_;
  std::string id_;
};

} // namespace

task<> serve_control(shared_state& shared, sdk_client& client) {
  control request{shared, client};
  co_await request.serve();
}

} // namespace curfew::e2b
