#include "app/http/outgoing.hpp"

#include "messages/version.hpp"

#include <curl/curl.h>

#include <array>

namespace curfew::http {
namespace {

struct transfer {
  std::stop_token stop;
  std::size_t room = 0;
  std::string body;
};

std::size_t keep_body(char* bytes, std::size_t, std::size_t count, void* target) {
  auto& current = *static_cast<transfer*>(target);
  current.body.append(bytes, std::min(count, current.room - current.body.size()));
  return count;
}

int should_abort(void* target, curl_off_t, curl_off_t, curl_off_t, curl_off_t) {
  return static_cast<transfer*>(target)->stop.stop_requested() ? 1 : 0;
}

} // namespace

sender::sender() : handle_{curl_easy_init(), curl_easy_cleanup} {
  if (!handle_)
    throw std::bad_alloc{};
}

outgoing_result sender::send(const outgoing_request& request, std::stop_token stop) {
  auto* const curl = handle_.get();
  curl_easy_reset(curl);
  auto lines = request.headers;
  lines.insert(lines.end(), {"Content-Type: application/json",
                             "Expect:", "User-Agent: curfew/" + std::string{version}});
  std::unique_ptr<curl_slist, void (*)(curl_slist*)> headers{nullptr, curl_slist_free_all};
  for (const auto& line : lines)
    headers.reset(curl_slist_append(headers.release(), line.c_str()));

  transfer current{std::move(stop), request.max_response_bytes};
  std::array<char, CURL_ERROR_SIZE> cause{};
  curl_easy_setopt(curl, CURLOPT_URL, request.url.c_str());
  curl_easy_setopt(curl, CURLOPT_PROTOCOLS_STR, "http,https");
  curl_easy_setopt(curl, CURLOPT_CUSTOMREQUEST, request.method.c_str());
  curl_easy_setopt(curl, CURLOPT_HTTPHEADER, headers.get());
  if (!request.body.empty())
    curl_easy_setopt(curl, CURLOPT_POSTFIELDS, request.body.c_str());
  if (!request.use_proxy)
    curl_easy_setopt(curl, CURLOPT_PROXY, "");
  curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
  // Never 0, which would turn it off.
  curl_easy_setopt(curl, CURLOPT_TIMEOUT_MS,
                   std::max<long>(request.timeout / v1::milliseconds{1}, 1));
  curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, keep_body);
  curl_easy_setopt(curl, CURLOPT_WRITEDATA, &current);
  curl_easy_setopt(curl, CURLOPT_XFERINFOFUNCTION, should_abort);
  curl_easy_setopt(curl, CURLOPT_XFERINFODATA, &current);
  curl_easy_setopt(curl, CURLOPT_NOPROGRESS, 0L);
  curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, cause.data());

  const auto code = curl_easy_perform(curl);
  curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, nullptr);
  if (code != CURLE_OK)
    return {0, cause.front() != '\0' ? cause.data() : curl_easy_strerror(code)};
  outgoing_result result{.body = std::move(current.body)};
  curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &result.status);
  return result;
}

} // namespace curfew::http
