#include "app/cli/mcp/kept_sessions.hpp"

#include <thread>

namespace curfew::cli {

void kept_sessions::add(std::string id) {
  const std::lock_guard lock{mutex_};
  ids_.insert(std::move(id));
}

void kept_sessions::keep_alive() {
  using namespace std::chrono_literals;
  for (api daemon{urls_};; std::this_thread::sleep_for(1s))
    for (const auto& id : current())
      if (const auto kept =
              daemon.call("POST", "/v1/sessions/" + http::escaped(id) + "/keepalive", 3s);
          kept.text("code") == "session_ended" || kept.text("code") == "session_not_found") {
        const std::lock_guard lock{mutex_};
        ids_.erase(id);
      }
}

void kept_sessions::close_all() {
  api daemon{urls_};
  for (const auto& id : current())
    if (const auto closed = daemon.call(
            "DELETE", "/v1/sessions/" + http::escaped(id) + "?note=curfew+mcp+has+ended",
            std::chrono::seconds{2});
        closed.passing())
      return say("its sessions are left to expire: " + closed.failure());
}

std::set<std::string> kept_sessions::current() {
  const std::lock_guard lock{mutex_};
  return ids_;
}

} // namespace curfew::cli
