// Passes each line of standard input on to the daemon's /mcp, and prints the answer as a line.

#include "app/cli/client/creation.hpp"
#include "app/cli/client/signals.hpp"
#include "app/cli/commands/commands.hpp"
#include "app/cli/mcp/kept_sessions.hpp"
#include "app/cli/mcp/outline.hpp"
#include "app/formats/json/rpc_error.hpp"
#include "app/formats/text/durations.hpp"
#include "app/formats/text/printable.hpp"
#include "app/posix/descriptor.hpp"
#include "messages/base64.hpp"
#include "messages/v1/limits.hpp"
#include "store/io/json_lookup.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>

#include <poll.h>

#include <condition_variable>
#include <csignal>
#include <thread>

namespace curfew::commands {
namespace {

using boost::json::object;
using boost::json::value;

constexpr std::size_t max_line_bytes = std::size_t{16} << 20U;
constexpr std::size_t max_open_requests = 256;
/// The status of a call that gets no answer.
constexpr long cancelled = 202;

value with_argument(value call, std::string_view name, v1::milliseconds span) {
  auto& arguments = call.at("params").get_object()["arguments"];
  if (arguments.is_null())
    arguments.emplace_object();
  if (auto* fields = arguments.if_object())
    (*fields)[name] = span.count();
  return call;
}

/// HTTP repeats these parts of a request.
std::vector<std::string> headers_for(const value& request) {
  const auto part = [&](std::string_view pointer) {
    return printable(text_at(request, pointer).substr(0, 256));
  };
  return {"MCP-Protocol-Version: " + part("/params/_meta/io.modelcontextprotocol~1protocolVersion"),
          "Mcp-Method: " + part("/method"),
          "Mcp-Name: =?base64?" + to_base64(part("/params/name")) + "?="};
}

/// Its threads run until the process exits.
class mcp_relay {
public:
  explicit mcp_relay(const mcp_options& options)
      : urls_{options.url}, route_{"/mcp?tools=" + options.tools}, sessions_{urls_} {
    std::thread{[this] { sessions_.keep_alive(); }}.detach();
  }

  void take(std::string_view line, const cli::outline& outline) {
    const auto refuse = [&](int code, const std::string& cause) {
      print(json_rpc::error_for(value_at(outline.parsed(), "/id"), code, cause));
    };
    if (line.size() > max_line_bytes)
      return refuse(-32600, "a message may hold at most 16 MiB");
    if (line.find_first_not_of(" \t\r") == std::string_view::npos)
      return;
    boost::json::error_code error;
    auto message = boost::json::parse(line, error);
    if (error)
      return refuse(-32700, "this is not JSON: " + error.message());
    if (value_at(message, "/method") == "notifications/cancelled")
      return cancel(message);
    // The daemon asks nothing, and heeds no other notification.
    if (const auto* fields = message.if_object();
        fields != nullptr && fields->contains("method") != fields->contains("id"))
      return;
    begin(std::move(message));
  }

  void print(const object& message) {
    const std::lock_guard lock{printing_};
    if (!write_all(STDOUT_FILENO, serialize(message) + '\n'))
      exit();
  }

  void await_answers() {
    std::unique_lock lock{mutex_};
    answered_.wait(lock, [this] { return open_.empty(); });
  }

  [[noreturn]] void exit() {
    sessions_.close_all();
    std::_Exit(EXIT_SUCCESS);
  }

private:
  void begin(value request) {
    auto id = value_at(request, "/id");
    std::unique_lock lock{mutex_};
    answered_.wait(lock, [this] { return open_.size() < max_open_requests; });
    const auto entry = open_.emplace(serialize(id), std::stop_source{});
    std::thread{[this, entry, id = std::move(id), request = std::move(request)] {
      const auto stop = entry->second.get_token();
      const auto answer = serve(request, stop);
      if (!stop.stop_requested() && answer.status != cancelled)
        print(answer.body.contains("jsonrpc")
                  ? answer.body
                  : json_rpc::error_for(id, -32603, answer.refusal().what()));
      const std::lock_guard done{mutex_};
      open_.erase(entry);
      answered_.notify_all();
    }}.detach();
  }

  /// The daemon hears why first. Hanging up then ends a call that it was yet to get.
  void cancel(const value& notification) {
    const auto& id = value_at(notification, "/params/requestId");
    {
      const std::lock_guard lock{mutex_};
      if (!open_.contains(serialize(id)))
        return;
    }
    static_cast<void>(pass_on(notification, {}, std::chrono::seconds{2}));
    const std::lock_guard lock{mutex_};
    if (const auto found = open_.find(serialize(id)); found != open_.end())
      found->second.request_stop();
  }

  cli::api_response serve(const value& request, const std::stop_token& stop) {
    const auto& tool = value_at(request, "/params/name");
    if (value_at(request, "/method") != "tools/call" ||
        (tool != "create_session" && tool != "fork_session"))
      return pass_on(request, stop);
    // A cancellation hangs up, so the create can wait for as long as the client does.
    const auto waiting = value_at(request, "/params/arguments/wait_ms").is_null()
                             ? with_argument(request, "wait_ms", v1::must_be::wait::most)
                             : request;
    if (tool == "fork_session")
      return keep_sessions_in(pass_on(waiting, stop), stop);
    auto answer = pass_on(
        with_argument(waiting, "keepalive_timeout_ms", cli::kept_sessions::keepalive_timeout),
        stop);
    // The policy's own is shorter still.
    if (value_at(answer.body, "/result/structuredContent/field") == "keepalive_timeout_ms")
      answer = pass_on(waiting, stop);
    return keep_sessions_in(std::move(answer), stop);
  }

  /// A fork has its original's keepalive timeout.
  cli::api_response keep_sessions_in(cli::api_response answer, const std::stop_token& stop) {
    const auto made = value_at(answer.body, "/result/structuredContent");
    const auto& forks = value_at(made, "/sessions");
    for (const auto& one : forks.is_array() ? forks.get_array() : boost::json::array(1, made))
      if (const auto& id = value_at(one, "/session_id"); id.is_string() && !stop.stop_requested())
        sessions_.add(std::string{id.get_string()});
    return answer;
  }

  [[nodiscard]] cli::api_response pass_on(const value& request, const std::stop_token& stop,
                                          duration timeout = longest_duration) const {
    auto headers = headers_for(request);
    headers.push_back("Mcp-Session-Id: " + session_);
    return cli::api{urls_}.find_leader_for(
        {.method = "POST", .headers = headers, .body = serialize(request), .timeout = timeout},
        route_, stop);
  }

  const std::string urls_;
  const std::string route_;
  const std::string session_ = cli::make_nonce();
  cli::kept_sessions sessions_;
  std::mutex printing_;
  std::mutex mutex_;
  std::condition_variable answered_;
  /// By their ids.
  std::multimap<std::string, std::stop_source> open_;
};

/// The rest of a line that is too long is dropped.
void read_lines(mcp_relay& relay) {
  std::string line;
  cli::outline outline;
  for (auto next = std::getc(stdin); next != EOF; next = std::getc(stdin)) {
    if (next == '\n') {
      relay.take(std::exchange(line, {}), std::exchange(outline, {}));
      continue;
    }
    outline.add(static_cast<char>(next));
    if (line.size() <= max_line_bytes)
      line += static_cast<char>(next);
  }
  relay.take(line, outline);
}

} // namespace

int mcp(const mcp_options& options) {
  [[maybe_unused]] const cli::api checks_the_url{options.url};
  auto stops = cli::signal_set(std::array{SIGHUP, SIGINT, SIGPIPE, SIGTERM});
  ::pthread_sigmask(SIG_BLOCK, &stops, nullptr);
  sigdelset(&stops, SIGPIPE);
  mcp_relay relay{options};
  std::thread{[&] {
    int number = 0;
    ::sigwait(&stops, &number);
    relay.exit();
  }}.detach();
  read_lines(relay);
  // A client that has only finished writing still gets its answers. One that has died does not.
  std::thread{[&] {
    pollfd output{STDOUT_FILENO, 0, 0};
    if (::poll(&output, 1, -1) > 0)
      relay.exit();
  }}.detach();
  relay.await_answers();
  relay.exit();
}

} // namespace curfew::commands
