#include "app/cli/templates/build_session.hpp"

#include "app/cli/client/output.hpp"
#include "app/cli/exec/remote_process.hpp"

namespace curfew::cli {

using namespace std::chrono_literals;

build_session::build_session(std::string url, session_wish wish)
    : daemon{url}, url_{std::move(url)}, wish_{std::move(wish)} {}

boost::json::object build_session::open(std::string_view field, const std::string& source) {
  watcher_ = {};
  close();
  signals_.reset();
  auto made = create_session(wish_, {{field, source}}, daemon);
  signals_.emplace();
  id_ = plain(made.at("id"));
  wish_.policy = plain(made.at("policy"));
  watcher_ = std::jthread{[this](const std::stop_token& stop) {
    for (; !stop.stop_requested(); std::this_thread::sleep_for(20ms))
      if (signals_.value().any_pending())
        return close();
  }};
  return made;
}

std::string build_session::route(std::string_view rest) const {
  return "/v1/sessions/" + id_ + std::string{rest};
}

int build_session::run(boost::json::object process) {
  // So that a slow reader of the log holds the step up, and loses nothing.
  process["reader_timeout_ms"] = 600'000;
  process["nonce"] = make_nonce();
  const auto started = daemon.await("POST", route("/processes"), process);
  const auto path = route("/processes/") + plain(started.at("id"));
  const auto code = remote_process{url_, path}.follow_output();
  daemon.await("POST", path + "/signal", boost::json::object{{"signal", "KILL"}});
  return code;
}

void build_session::close() const {
  if (!id_.empty())
    api{url_}.call("DELETE", route("?note=build"), 10s);
}

} // namespace curfew::cli
