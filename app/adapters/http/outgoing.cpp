#include "app/adapters/http/outgoing.hpp"

#include "messages/version.hpp"

#include <boost/url/encode.hpp>
#include <boost/url/rfc/unreserved_chars.hpp>
#include <curl/curl.h>

#include <algorithm>
#include <array>

namespace curfew::http {
namespace {

/// One request, from when it is set up until it has ended or been given up.
class transfer {
public:
  transfer(CURLM* connections, const outgoing_request& request)
      : connections_{connections}, request_{request} {
    if (!handle_)
      throw std::bad_alloc{};
    set_destination();
    set_content();
    set(CURLOPT_NOSIGNAL, 1L);
    // Never 0, which would turn it off.
    set(CURLOPT_TIMEOUT_MS, std::max<long>(request.timeout / v1::milliseconds{1}, 1));
    if (request.connect_timeout)
      set(CURLOPT_CONNECTTIMEOUT, static_cast<long>(request.connect_timeout->count()));
    set(CURLOPT_WRITEFUNCTION, take_body);
    set(CURLOPT_WRITEDATA, this);
    set(CURLOPT_ERRORBUFFER, cause_.data());
    curl_multi_add_handle(connections_, handle_.get());
  }

  transfer(const transfer&) = delete;
  transfer& operator=(const transfer&) = delete;
  ~transfer() { curl_multi_remove_handle(connections_, handle_.get()); }

  outgoing_result run(const std::stop_token& stop) {
    const std::stop_callback wake{stop, [this] { curl_multi_wakeup(connections_); }};
    for (int running = 0; curl_multi_perform(connections_, &running) == CURLM_OK && running > 0;) {
      if (stop.stop_requested())
        return {0, "the request was given up"};
      if (has_gone_silent())
        return {0, "no byte has moved for too long", {}, sent_bytes() == 0};
      curl_multi_poll(connections_, nullptr, 0, request_.longest_silence ? 100 : 1000, nullptr);
    }
    if (thrown_)
      std::rethrow_exception(thrown_);
    int more = 0;
    const auto* ended = curl_multi_info_read(connections_, &more);
    if (const auto code = ended != nullptr ? ended->data.result : CURLE_FAILED_INIT;
        code != CURLE_OK)
      return {0,
              cause_.front() != '\0' ? cause_.data() : curl_easy_strerror(code),
              {},
              sent_bytes() == 0};
    return result();
  }

private:
  void set(CURLoption option, auto value) { curl_easy_setopt(handle_.get(), option, value); }

  void set_if_given(CURLoption option, const std::filesystem::path& path) {
    if (!path.empty())
      set(option, path.c_str());
  }

  void set_destination() {
    set(CURLOPT_URL, request_.url.c_str());
    set(CURLOPT_PROTOCOLS_STR, "http,https");
    set_if_given(CURLOPT_CAINFO, request_.tls.ca);
    set_if_given(CURLOPT_SSLCERT, request_.tls.certificate);
    set_if_given(CURLOPT_SSLKEY, request_.tls.key);
    if (!request_.use_proxy)
      set(CURLOPT_PROXY, "");
  }

  void set_content() {
    auto lines = request_.headers;
    lines.insert(lines.end(), {"Content-Type: " + request_.content_type,
                               "Expect:", "User-Agent: curfew/" + std::string{version}});
    for (const auto& line : lines)
      headers_.reset(curl_slist_append(headers_.release(), line.c_str()));
    set(CURLOPT_HTTPHEADER, headers_.get());
    set(CURLOPT_CUSTOMREQUEST, request_.method.c_str());
    set(CURLOPT_NOBODY, request_.method == "HEAD" ? 1L : 0L);
    if (request_.body_source) {
      set(CURLOPT_UPLOAD, 1L);
      set(CURLOPT_READFUNCTION, give_body);
      set(CURLOPT_READDATA, this);
    } else if (!request_.body.empty() || request_.method == "POST") {
      set(CURLOPT_POSTFIELDSIZE_LARGE, static_cast<curl_off_t>(request_.body.size()));
      set(CURLOPT_POSTFIELDS, request_.body.data());
    }
  }

  static std::size_t take_body(char* bytes, std::size_t, std::size_t count, void* target) {
    auto& self = *static_cast<transfer*>(target);
    try {
      if (self.request_.on_body && self.status() / 100 == 2)
        self.request_.on_body({bytes, count});
      else
        self.body_.append(bytes,
                          std::min(count, self.request_.max_response_bytes - self.body_.size()));
      return count;
    } catch (...) {
      self.thrown_ = std::current_exception(); // It must not pass through C.
      return 0;
    }
  }

  static std::size_t give_body(char* room, std::size_t, std::size_t count, void* source) {
    auto& self = *static_cast<transfer*>(source);
    try {
      return self.request_.body_source({room, count});
    } catch (...) {
      self.thrown_ = std::current_exception();
      return CURL_READFUNC_ABORT;
    }
  }

  [[nodiscard]] long status() const {
    long code = 0;
    curl_easy_getinfo(handle_.get(), CURLINFO_RESPONSE_CODE, &code);
    return code;
  }

  [[nodiscard]] long sent_bytes() const {
    long count = 0;
    curl_easy_getinfo(handle_.get(), CURLINFO_REQUEST_SIZE, &count);
    return count;
  }

  /// curl's own limit on this is a rate over whole seconds.
  bool has_gone_silent() {
    curl_off_t down = 0;
    curl_off_t up = 0;
    curl_easy_getinfo(handle_.get(), CURLINFO_SIZE_DOWNLOAD_T, &down);
    curl_easy_getinfo(handle_.get(), CURLINFO_SIZE_UPLOAD_T, &up);
    const auto now = std::chrono::steady_clock::now();
    if (const auto moved = down + up + sent_bytes(); std::exchange(moved_, moved) != moved)
      moved_at_ = now;
    return request_.longest_silence && now - moved_at_ > *request_.longest_silence;
  }

  outgoing_result result() {
    outgoing_result whole{status(), std::move(body_)};
    for (curl_header* next = nullptr;
         (next = curl_easy_nextheader(handle_.get(), CURLH_HEADER, -1, next)) != nullptr;) {
      std::string name{next->name};
      std::ranges::transform(name, name.begin(), [](unsigned char c) { return std::tolower(c); });
      whole.headers[name] = next->value;
    }
    return whole;
  }

  CURLM* connections_;
  const outgoing_request& request_;
  std::array<char, CURL_ERROR_SIZE> cause_{};
  std::unique_ptr<curl_slist, void (*)(curl_slist*)> headers_{nullptr, curl_slist_free_all};
  std::unique_ptr<CURL, void (*)(CURL*)> handle_{curl_easy_init(), curl_easy_cleanup};
  std::string body_;
  std::exception_ptr thrown_;
  curl_off_t moved_ = -1;
  std::chrono::steady_clock::time_point moved_at_;
};

CURLM* make_connection_pool() {
  static const auto initialized = curl_global_init(CURL_GLOBAL_DEFAULT);
  auto* pool = initialized == CURLE_OK ? curl_multi_init() : nullptr;
  if (pool == nullptr)
    throw std::runtime_error{"cannot set up an HTTP client"};
  return pool;
}

} // namespace

duration outgoing_result::retry_after() const {
  const auto found = headers.find("retry-after");
  if (found == headers.end())
    return {};
  const auto& text = found->second;
  const std::chrono::seconds wait{text.find_first_not_of("0123456789") == std::string::npos
                                      ? std::strtoll(text.c_str(), nullptr, 10)
                                      : ::curl_getdate(text.c_str(), nullptr) - std::time(nullptr)};
  return std::clamp(wait, {}, std::chrono::floor<std::chrono::seconds>(longest_duration));
}

std::string escaped(std::string_view text) {
  return boost::urls::encode(text, boost::urls::unreserved_chars);
}

sender::sender()
    : connections_{make_connection_pool(), [](void* pool) { curl_multi_cleanup(pool); }} {}

outgoing_result sender::send(const outgoing_request& request, const std::stop_token& stop) {
  return transfer{connections_.get(), request}.run(stop);
}

} // namespace curfew::http
