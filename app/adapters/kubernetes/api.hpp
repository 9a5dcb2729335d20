#pragma once

#include "app/adapters/kubernetes/login.hpp"
#include "app/adapters/sandbox/http_exchange.hpp"

namespace curfew::kubernetes {

using sandboxes::failure;
using sandboxes::request;
using sandboxes::response;

/// The API server. It keeps the credentials fresh, and after a 429 holds all requests back for as
/// long as the server has asked. Each call throws `failure`.
class api {
public:
  api(asio::io_context& io, engine_settings settings, sandboxes::leadership leads)
      : io_{io}, route_{std::move(settings)}, leads_{std::move(leads)},
        logged_in_{io.get_executor()} {}

  task<response> call(std::string_view method, std::string path, std::string body = {});

  /// For a response that goes on after its header. It is read from `open`, which is made anew for
  /// each attempt.
  template <class Exchange>
  task<response> call(request wanted, sandboxes::sequel then, std::unique_ptr<Exchange>& open) {
    return exchange(std::move(wanted), then, [this, &open]() -> sandboxes::http_exchange& {
      return *(open = std::make_unique<Exchange>(io_));
    });
  }

  /// Tells the cluster and the namespace from all others.
  task<std::string> identity();

  /// Of the namespace's pods, with `rest` behind it.
  [[nodiscard]] std::string pods(std::string_view rest) const;
  [[nodiscard]] const engine_settings& settings() const { return route_.settings; }

private:
  task<response> exchange(request wanted, sandboxes::sequel then,
                          std::function<sandboxes::http_exchange&()> make);
  task<> require_login();
  task<> log_in_again();

  asio::io_context& io_;
  sandboxes::route route_;
  sandboxes::leadership leads_;
  login login_;
  sandboxes::tls_keys keys_;
  bool is_logging_in_ = false;
  /// Of the latest attempt, which is not repeated at once.
  std::optional<std::string> login_failure_;
  steady::time_point attempted_at_;
  condition logged_in_;
  steady::time_point held_back_until_;
};

} // namespace curfew::kubernetes
