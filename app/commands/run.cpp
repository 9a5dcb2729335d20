#include "app/cli/api.hpp"
#include "app/cli/process_tree.hpp"
#include "app/commands/commands.hpp"
#include "app/text/durations.hpp"
#include "app/text/input_error.hpp"

#include <fmt/format.h>

#include <random>
#include <thread>

namespace curfew::commands {
namespace {

using namespace std::chrono_literals;
using steady = std::chrono::steady_clock;

// As timeout(1) has them.
constexpr int exit_session_ended = 124;
constexpr int exit_own_failure = 125;

/// Also how late the command may be stopped when somebody else closes its session.
constexpr duration longest_touch_interval = 500ms;
constexpr duration call_timeout = 2s;

/// Reads an instant as the daemon writes it.
std::optional<v1::instant> parse_instant(const std::optional<std::string>& text) {
  std::tm parts{};
  const auto* rest = text ? ::strptime(text->c_str(), "%Y-%m-%dT%H:%M:%S.", &parts) : nullptr;
  if (rest == nullptr)
    return std::nullopt;
  return v1::instant{std::chrono::seconds{::timegm(&parts)} + v1::milliseconds{std::stoi(rest)}};
}

boost::json::object create_request(const run_options& options) {
  boost::json::array resources;
  for (const auto& given : options.resources) {
    const auto colon = given.find(':');
    if (colon == std::string::npos)
      throw input_error{fmt::format("--resource: \"{}\" is not KIND:ID", given)};
    resources.push_back({{"kind", given.substr(0, colon)}, {"id", given.substr(colon + 1)}});
  }
  std::random_device entropy;
  const auto program = std::filesystem::path{options.command.front()}.filename().string();
  boost::json::object request{{"agent_id", options.agent.value_or(program)},
                              {"nonce", fmt::format("{:08x}{:08x}{:08x}{:08x}", entropy(),
                                                    entropy(), entropy(), entropy())},
                              {"resources", std::move(resources)}};
  if (options.policy)
    request["policy"] = *options.policy;
  return request;
}

/// The session that the command runs in.
class held_session {
public:
  /// Throws `std::runtime_error` if there is none to be had.
  held_session(cli::api& daemon, const boost::json::object& request) : daemon_{daemon} {
    const auto created = insist("POST", "/v1/sessions", request, 1s);
    if (!created.succeeded())
      throw std::runtime_error{created.failure()};
    id_ = created.text("id").value();
    // Deadlines count from the answer, so the two clocks need not agree, and none is taken too
    // early.
    answered_ = steady::now();
    created_at_ = parse_instant(created.text("created_at")).value();
    lifetime_ends_ = local(created.text("lifetime_ends_at"));
    expires_ = local(created.text("expires_at"));
  }

  [[nodiscard]] const std::string& id() const { return id_; }

  [[nodiscard]] duration until_next_touch() const {
    const auto now = steady::now();
    const auto wait =
        std::clamp<steady::duration>((expires_ - now) / 3, 5ms, longest_touch_interval);
    return std::chrono::ceil<duration>(std::min(away_ ? 100ms : wait, lifetime_ends_ - now));
  }

  /// Returns why the session is over, if it is. While the daemon is away only the lifetime runs.
  std::optional<std::string> touch() {
    const auto left = std::chrono::ceil<duration>(lifetime_ends_ - steady::now());
    const auto touched =
        daemon_.call("POST", path() + "/touch", std::clamp<duration>(left, 100ms, call_timeout));
    if (touched.succeeded())
      expires_ = local(touched.text("expires_at"));
    else if (!touched.passing())
      return touched.failure();
    else if (!away_)
      fmt::print(stderr, "curfew: {}; the command runs on\n", touched.failure());
    away_ = !touched.succeeded();
    if (steady::now() >= lifetime_ends_)
      return fmt::format("session {} has reached its max_lifetime", id_);
    return std::nullopt;
  }

  void close(int exit_code) {
    const auto closed =
        insist("DELETE", fmt::format("{}?note=exit+code+{}", path(), exit_code), {}, 5s);
    if (!closed.succeeded())
      fmt::print(stderr, "curfew: session {} is left to expire: {}\n", id_, closed.failure());
  }

private:
  [[nodiscard]] std::string path() const { return "/v1/sessions/" + id_; }

  [[nodiscard]] steady::time_point local(const std::optional<std::string>& instant) const {
    const auto parsed = parse_instant(instant);
    return parsed ? answered_ + (*parsed - created_at_) : steady::time_point::max();
  }

  /// Repeats a request, which must be safe to repeat, through trouble that passes.
  cli::api_response insist(const std::string& method, const std::string& target,
                           const boost::json::object& body, duration patience) {
    for (const auto deadline = steady::now() + patience;; std::this_thread::sleep_for(100ms))
      if (auto answer = daemon_.call(method, target, 10s, body);
          !answer.passing() || steady::now() >= deadline)
        return answer;
  }

  cli::api& daemon_;
  std::string id_;
  steady::time_point answered_;
  v1::instant created_at_;
  steady::time_point lifetime_ends_;
  steady::time_point expires_;
  bool away_ = false;
};

int run_in_session(const run_options& options) {
  const auto grace = parse_duration(options.grace);
  if (!grace)
    throw input_error{fmt::format("--grace: \"{}\" is not a duration such as 5s", options.grace)};
  cli::api daemon{options.url};
  held_session session{daemon, create_request(options)};
  ::setenv("CURFEW_URL", daemon.url().c_str(), 1);
  ::setenv("CURFEW_SESSION_ID", session.id().c_str(), 1);

  for (cli::process_tree command{options.command};;) {
    if (const auto exit_code = command.wait(session.until_next_touch())) {
      // First, so that nothing still uses the resources that the close has removed.
      command.stop(*grace);
      session.close(*exit_code);
      return *exit_code;
    }
    if (const auto cause = session.touch()) {
      // A command may close its own session on its way out.
      if (const auto exit_code = command.wait({})) {
        command.stop(*grace);
        return *exit_code;
      }
      fmt::print(stderr, "curfew: {}; stopping the command\n", *cause);
      command.stop(*grace);
      return exit_session_ended;
    }
  }
}

} // namespace

int run(const run_options& options) {
  try {
    return run_in_session(options);
  } catch (const std::exception& error) {
    fmt::print(stderr, "curfew: {}\n", error.what());
    return exit_own_failure;
  }
}

} // namespace curfew::commands
