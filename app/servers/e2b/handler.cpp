#include "app/servers/e2b/handler.hpp"

#include "app/formats/text/input_error.hpp"
#include "app/servers/e2b/control.hpp"
#include "app/servers/e2b/procedures.hpp"

namespace curfew::e2b {
namespace {

struct procedure {
  task<> (*serve)(sandbox_call& call) = nullptr;
  style answers = style::unary;
};

const procedure* procedure_for(const http::request& incoming) {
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
  const auto found = all.find(
      fmt::format("{} {}", incoming.method, incoming.target.substr(0, incoming.target.find('?'))));
  return found != all.end() ? &found->second : nullptr;
}

task<> serve_request(shared_state& shared, sdk_client& client, const procedure* wanted) {
  v1::problem problem;
  try {
    if (wanted == nullptr)
      co_return co_await serve_control(shared, client);
    sandbox_call call{shared, client, wanted->answers};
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
    const auto client = std::make_shared<sdk_client>(incoming, exchange);
    client->run(serve_request(shared_, *client, procedure_for(incoming)));
  }

  http::response refusal_of(const http::request& incoming, const v1::problem& cause) override {
    const auto* wanted = procedure_for(incoming);
    return refusal_in(wanted != nullptr ? wanted->answers : style::control, cause);
  }

private:
  shared_state shared_;
};

} // namespace

std::shared_ptr<http::handler> make_handler(const http::backend& target,
                                            std::optional<preview_origin> previews) {
  return std::make_shared<sdk_handler>(shared_state{target, std::move(previews)});
}

} // namespace curfew::e2b
