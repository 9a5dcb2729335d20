#include "app/servers/e2b/handler.hpp"

#include "app/formats/text/input_error.hpp"
#include "app/servers/e2b/control.hpp"
#include "app/servers/e2b/procedures.hpp"
#include "app/servers/e2b/signed_urls.hpp"
#include "app/servers/preview/handler.hpp"

#include <re2/re2.h>

namespace curfew::e2b {
namespace {

struct procedure {
  task<> (*serve)(sandbox_call& call) = nullptr;
  style answers = style::unary;
  sandbox_right takes = sandbox_right::access;
};

/// Those of the sandbox's own API, and of its code interpreter.
constexpr std::string_view envd_port = "49983";
constexpr std::string_view code_port = "49999";

/// Empty unless the request is for a program in the sandbox.
std::string_view other_port_of(const http::request& incoming) {
  const auto port = incoming.header("E2b-Sandbox-Port");
  return port == envd_port || port == code_port ? "" : port;
}

const procedure* procedure_for(const http::request& incoming) {
  static const std::map<std::string, procedure> all{
      {"GET /health", {check_health, style::plain}},
      {"GET /files", {download, style::plain}},
      {"POST /files", {upload, style::plain}},
      {"POST /execute", {execute_code, style::plain}},
      {"GET /contexts", {list_contexts, style::plain, sandbox_right::traffic}},
      {"POST /contexts", {create_context, style::plain, sandbox_right::traffic}},
      {"DELETE /contexts/ID", {delete_context, style::plain, sandbox_right::traffic}},
      {"POST /contexts/ID/restart", {restart_context, style::plain, sandbox_right::traffic}},
      {"POST /process.Process/Start", {start_process, style::streaming}},
      {"POST /process.Process/Connect", {connect_to_process, style::streaming}},
      {"POST /process.Process/StreamInput", {stream_input, style::streaming}},
      {"POST /process.Process/List", {list_processes}},
      {"POST /process.Process/SendInput", {send_input}},
      {"POST /process.Process/CloseStdin", {close_input}},
      {"POST /process.Process/SendSignal", {send_signal}},
      {"POST /process.Process/Update", {resize_terminal}},
      {"POST /filesystem.Filesystem/Stat", {stat_path}},
      {"POST /filesystem.Filesystem/MakeDir", {make_directory}},
      {"POST /filesystem.Filesystem/Move", {move_path}},
      {"POST /filesystem.Filesystem/ListDir", {list_directory}},
      {"POST /filesystem.Filesystem/Remove", {remove_path}},
      {"POST /filesystem.Filesystem/WatchDir", {watch_directory, style::streaming}},
      {"POST /filesystem.Filesystem/CreateWatcher", {create_watcher}},
      {"POST /filesystem.Filesystem/GetWatcherEvents", {read_watcher}},
      {"POST /filesystem.Filesystem/RemoveWatcher", {remove_watcher}},
  };
  static const RE2 context{"^/contexts/[^/]+"};
  std::string path{incoming.target.substr(0, incoming.target.find('?'))};
  RE2::Replace(&path, context, "/contexts/ID");
  const auto found = all.find(fmt::format("{} {}", incoming.method, path));
  return found != all.end() ? &found->second : nullptr;
}

task<> serve_request(shared_state& shared, sdk_client& client, const procedure* wanted) {
  v1::problem problem;
  try {
    if (wanted == nullptr)
      co_return co_await serve_control(shared, client);
    sandbox_access access;
    if (client.path() == "/files" && client.query("signature"))
      access = co_await admit_signed(shared, client);
    else
      access = admit_to_sandbox(client, wanted->takes, shared.target);
    sandbox_call call{shared, client, access, wanted->answers};
    co_await wanted->serve(call);
    co_return co_await call.finish();
  } catch (const problem_error& refused) {
    problem = refused.problem;
  } catch (const input_error& error) {
    problem = errors::invalid_request(error.what());
  }
  client.refuse(problem);
  if (client.is_streaming() && wanted != nullptr && wanted->answers == style::streaming) {
    co_await client.send(refusal_in(style::streaming, problem).body);
    client.finish_stream();
  }
}

class sdk_handler final : public http::handler {
public:
  explicit sdk_handler(shared_state shared) : shared_{std::move(shared)} {}

  std::optional<std::uint64_t> most_gathered(const http::request&) override { return 0; }

  void serve(http::request incoming, const http::exchange_ptr& exchange) override {
    shared_.builds.forget_unused();
    const auto port = other_port_of(incoming);
    if (!port.empty() && !shared_.previews)
      return exchange->refuse(not_supported("a sandbox's ports take previews; set preview.listen"));
    if (!port.empty())
      return preview::serve_visit(shared_.target, shared_.scheme,
                                  fmt::format("{}-{}", port, incoming.header("E2b-Sandbox-Id")),
                                  incoming, exchange);
    const auto client = std::make_shared<sdk_client>(incoming, exchange);
    client->run(serve_request(shared_, *client, procedure_for(incoming)));
  }

  http::response refusal_of(const http::request& incoming, const v1::problem& cause) override {
    if (!other_port_of(incoming).empty())
      return refusal_in(style::plain, cause);
    const auto* wanted = procedure_for(incoming);
    return refusal_in(wanted != nullptr ? wanted->answers : style::control, cause);
  }

private:
  shared_state shared_;
};

} // namespace

std::shared_ptr<http::handler> make_handler(const http::backend& target,
                                            std::optional<preview_origin> previews,
                                            std::string scheme) {
  return std::make_shared<sdk_handler>(
      shared_state{target, std::move(previews), std::move(scheme)});
}

} // namespace curfew::e2b
