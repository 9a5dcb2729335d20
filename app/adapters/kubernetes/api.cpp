#include "app/adapters/kubernetes/api.hpp"

#include <boost/algorithm/string/erase.hpp>
#include <xxhash.h>

#include <charconv>

namespace curfew::kubernetes {
namespace {

using namespace std::chrono_literals;

/// A plug-in may be slow, or be limited itself.
constexpr duration between_logins = 1s;

duration pause_asked_in(const response& answer) {
  const auto digits = answer.head.field("Retry-After");
  int seconds = 1;
  std::from_chars(digits.begin(), digits.end(), seconds);
  return std::chrono::seconds{std::clamp(seconds, 1, 300)};
}

} // namespace

std::string api::pods(std::string_view rest) const {
  return fmt::format("/api/v1/namespaces/{}/pods{}", settings().kubernetes.namespace_, rest);
}

task<response> api::call(std::string_view method, std::string path, std::string body) {
  request wanted{method, std::move(path), body};
  if (method == "PATCH")
    wanted.content_type = "application/merge-patch+json";
  std::unique_ptr<sandboxes::http_exchange> open;
  co_return co_await call(std::move(wanted), sandboxes::sequel::whole_body, open);
}

/// A cluster has no id that a Role could read, but it has an authority of its own.
task<std::string> api::identity() {
  co_await require_login();
  const auto& access = login_.access;
  const auto ca = boost::erase_all_copy(access.ca, "\n");
  const auto cluster = ca.empty() ? access.url.text() + access.prefix
                                  : fmt::format("{:016x}", XXH64(ca.data(), ca.size(), 0));
  co_return fmt::format("kubernetes:{}/{}", cluster, settings().kubernetes.namespace_);
}

task<response> api::exchange(request wanted, sandboxes::sequel then,
                             std::function<sandboxes::http_exchange&()> make) {
  const auto give_up_at = steady::now() + settings().timeout;
  const auto own_headers = wanted.headers;
  for (bool is_fresh = false;;) {
    while (steady::now() < held_back_until_) {
      if (held_back_until_ > give_up_at)
        throw failure{"the API server has too many requests, and has asked to wait (HTTP 429)"};
      co_await pause_for(held_back_until_ - steady::now());
    }
    co_await require_login();
    const auto used = attempted_at_;
    const auto& token = login_.access.user.token;
    wanted.headers = own_headers;
    if (!token.empty())
      wanted.headers += fmt::format("Authorization: Bearer {}\r\n", token);
    auto& open = make();
    auto answer =
        co_await open.exchange(route_, leads_, wanted, login_.access.prefix + wanted.path, then);
    if (answer.status == 429) {
      held_back_until_ = std::max(held_back_until_, steady::now() + pause_asked_in(answer));
    } else if (answer.status != 401 || std::exchange(is_fresh, true)) {
      co_return answer;
    } else if (used == attempted_at_) {
      login_.expires = {};
      co_await pause_for(attempted_at_ + between_logins - steady::now());
    }
  }
}

task<> api::require_login() {
  while (is_logging_in_)
    co_await logged_in_.wait();
  if (login_failure_ ? steady::now() >= attempted_at_ + between_logins
                     : steady::now() >= login_.expires)
    co_await log_in_again();
  if (login_failure_)
    throw failure{"cannot log in to the cluster: " + *login_failure_};
}

task<> api::log_in_again() {
  is_logging_in_ = true;
  auto attempt = on_own_thread<login>([given = settings()] { return log_in(given); });
  try {
    auto fresh = co_await std::move(attempt);
    const auto& access = fresh.access;
    const sandboxes::tls_keys keys{access.ca, access.user.certificate, access.user.key,
                                   access.verifies_server};
    if (!route_.tls || keys != keys_)
      route_.tls = sandboxes::client_context(keys);
    keys_ = keys;
    route_.server_name = access.server_name;
    login_ = std::move(fresh);
    login_failure_.reset();
  } catch (const std::exception& error) {
    login_failure_ = error.what();
  }
  attempted_at_ = steady::now();
  is_logging_in_ = false;
  logged_in_.notify();
}

} // namespace curfew::kubernetes
