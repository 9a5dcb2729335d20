#include "app/servers/e2b/server.hpp"

#include "app/formats/text/input_error.hpp"
#include "app/servers/e2b/control.hpp"
#include "app/servers/e2b/procedures.hpp"
#include "app/servers/net/task_server.hpp"

namespace curfew::e2b {
namespace {

struct procedure {
  task<> (*serve)(sandbox_call& call) = nullptr;
  style answers = style::unary;
};

const procedure* procedure_for(const exchange& client) {
  static const std::map<std::string, procedure> all{
      {"GET /health", {check_health, style::plain}},
      {"GET /files", {download, style::plain}},
      {"POST /files", {upload, style::plain}},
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
  const auto found = all.find(client.method() + ' ' + client.path());
  return found != all.end() ? &found->second : nullptr;
}

task<> serve_request(shared_state& shared, exchange& client) {
  auto answers = style::control;
  v1::problem problem;
  try {
    co_await client.read_header();
    if (const auto* found = procedure_for(client)) {
      answers = found->answers;
      sandbox_call call{shared, client, answers};
      co_await found->serve(call);
      co_await call.finish();
    } else {
      co_await serve_control(shared, client);
    }
    co_return;
  } catch (const refusal& refused) {
    problem = refused.problem;
  } catch (const input_error& error) {
    problem = errors::invalid_request(error.what());
  }
  co_await refuse(client, problem, answers);
}

task<> serve_client(shared_state& shared, std::shared_ptr<net::peer> peer) {
  const auto thread = co_await asio::this_coro::executor;
  for (bool goes_on = true; goes_on;) {
    exchange client{thread, *peer, shared.held_bytes};
    co_await serve_request(shared, client);
    goes_on = client.keeps_alive();
  }
}

} // namespace

struct server::parts {
  std::optional<preview_origin> previews;
  /// Outlives the tasks.
  std::optional<shared_state> shared;
  net::task_server listener;
};

server::server(const config& settings, net::client_budget& clients)
    : parts_{new parts{settings.service.previews,
                       {},
                       {{settings.e2b.listen.value(), settings.e2b.tls, "E2B", "e2b.listen"},
                        settings.http,
                        clients}}} {}

server::~server() = default;

address server::local_address() const {
  return parts_->listener.local_address();
}

void server::start(const http::backend& target) {
  auto& shared = parts_->shared.emplace(shared_state{target, parts_->previews});
  parts_->listener.start(
      [&shared](std::shared_ptr<net::peer> peer) { return serve_client(shared, std::move(peer)); });
}

void server::end_revoked() {
  parts_->listener.end_revoked(parts_->shared.value().target.tokens.load());
}

void server::stop() {
  parts_->listener.stop();
}

} // namespace curfew::e2b
