#include "app/adapters/hooks/attempt.hpp"
#include "app/adapters/hooks/signature.hpp"
#include "app/adapters/http/outgoing.hpp"
#include "app/formats/json/write.hpp"
#include "app/formats/text/printable.hpp"

#include <boost/json/object.hpp>
#include <boost/json/serialize.hpp>
#include <fmt/format.h>

namespace curfew::hooks {
namespace {

struct signed_endpoint {
  std::optional<removal_failure> post(const std::string& id, const std::string& body) {
    // The host's clock, not the service's: the receiver compares it with its own.
    const auto timestamp = std::to_string(std::time(nullptr));
    const auto result = connections.send(
        {.method = "POST",
         .url = url.text,
         .headers = {"webhook-id: " + id, "webhook-timestamp: " + timestamp,
                     "webhook-signature: " + sign(secret.key, id, timestamp, body)},
         .body = body,
         .timeout = timeout,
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

  const webhook_url& url;
  const webhook_secret& secret;
  duration timeout;
  const std::stop_token& stop;
  http::sender connections;
};

} // namespace

std::optional<removal_failure> call_webhook(const pending_cleanup& owed, const resource_kind& kind,
                                            const std::stop_token& stop) {
  const auto key = idempotency_key(owed);
  const auto body = boost::json::serialize(boost::json::object{{"session_id", owed.session.text()},
                                                               {"kind", owed.resource.kind},
                                                               {"id", owed.resource.id},
                                                               {"reason", name_of(owed.reason)},
                                                               {"attempt", owed.attempts + 1},
                                                               {"idempotency_key", key}});
  return signed_endpoint{kind.webhook.value(), kind.secret.value(), kind.timeout, stop}.post(key,
                                                                                             body);
}

delivery_result deliver_events(const event_webhook& to, const store_id& from,
                               const std::vector<v1::event>& events, const std::stop_token& stop) {
  delivery_result result;
  try {
    signed_endpoint receiver{to.url.value(), to.secret.value(), to.timeout, stop};
    for (const auto& event : events) {
      result.failure =
          receiver.post(fmt::format("{}-{}", from.text(), event.seq), json::write(event));
      if (result.failure)
        break;
      ++result.delivered;
    }
  } catch (const std::exception& error) {
    result.failure = {error.what()};
  }
  if (result.failure)
    result.failure->cause = printable(result.failure->cause);
  return result;
}

} // namespace curfew::hooks
