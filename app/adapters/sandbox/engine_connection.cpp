#include "app/adapters/sandbox/engine_connection.hpp"

#include "messages/errors.hpp"

#include <fmt/format.h>

namespace curfew::sandboxes {

task<> engine_connection::open(route& to, duration longest_silence, const leadership* leads) {
  if (to.settings.url.empty())
    throw failure{errors::engine_removed(to.settings.name).detail};
  longest_silence_ = longest_silence;
  expect_progress();
  co_await transport_->open(to);
  if (leads != nullptr && *leads && !(*leads)())
    throw failure{"this node no longer leads"};
}

failure engine_connection::explain(const route& to,
                                   const boost::system::system_error& error) const {
  return failure{
      fmt::format("no answer from the container engine at {}: {}{}", to.settings.url.text(),
                  timer_.expiry() <= steady::now() ? "timed out" : error.code().message(),
                  error.code() == asio::error::access_denied
                      ? "; the daemon's user must be in the socket's group"
                      : "")};
}

void engine_connection::expect_progress() {
  timer_.expires_after(longest_silence_);
  timer_.async_wait([weak = std::weak_ptr{transport_}](boost::system::error_code error) {
    if (const auto open = weak.lock(); open && !error)
      open->close();
  });
}

void require_own_engine(const container_ref& container, const std::string& found,
                        const engine_settings& settings) {
  if (found != container.engine)
    throw failure{fmt::format(R"(the container is on another engine: "{}" made it, and {} is "{}")",
                              container.engine, settings.url.text(), found)};
}

} // namespace curfew::sandboxes
