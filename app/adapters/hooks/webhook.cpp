#include "app/adapters/hooks/attempt.hpp"
#include "app/adapters/hooks/signature.hpp"
#include "app/adapters/http/outgoing.hpp"

#include <boost/json/object.hpp>
#include <boost/json/serialize.hpp>
#include <fmt/format.h>

namespace curfew::hooks {

std::optional<removal_failure> call_webhook(const pending_cleanup& owed, const resource_kind& kind,
                                            const std::stop_token& stop) {
  const auto key = idempotency_key(owed);
  const auto body = boost::json::serialize(boost::json::object{{"session_id", owed.session.text()},
                                                               {"kind", owed.resource.kind},
                                                               {"id", owed.resource.id},
                                                               {"reason", name_of(owed.reason)},
                                                               {"attempt", owed.attempts + 1},
                                                               {"idempotency_key", key}});
  // The host's clock, not the service's: the receiver compares it with its own.
  const auto timestamp = std::to_string(std::time(nullptr));
  const auto signature = sign(kind.secret.value().key, key, timestamp, body);
  const auto result =
      http::sender{}.send({.method = "POST",
                           .url = kind.webhook.value().text,
                           .headers = {"webhook-id: " + key, "webhook-timestamp: " + timestamp,
                                       "webhook-signature: " + signature},
                           .body = body,
                           .timeout = kind.timeout,
                           .max_response_bytes = max_quoted_bytes,
                           .use_proxy = true},
                          stop);
  if (result.succeeded())
    return std::nullopt;
  if (result.status == 0)
    return removal_failure{result.body};
  return removal_failure{
      fmt::format("HTTP {}{}{}", result.status, result.body.empty() ? "" : ": ", result.body),
      result.retry_after()};
}

} // namespace curfew::hooks
