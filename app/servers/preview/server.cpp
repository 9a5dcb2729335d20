#include "app/servers/preview/server.hpp"

#include "app/config/token.hpp"
#include "app/servers/net/port.hpp"
#include "app/servers/preview/visit.hpp"

#include <thread>

namespace curfew::preview {
namespace {

/// The browser's, and the pair that leads to the sandbox.
constexpr std::int64_t descriptors_per_visit = 3;

bool holds_token(const std::vector<token>& tokens, std::string_view secret) {
  return !tokens.empty() && std::ranges::count(tokens, digest_of(secret), [](const token& known) {
                              return known.secret.digest;
                            }) > 0;
}

} // namespace

class server::listener {
public:
  listener(const config& settings, net::descriptor_budget& descriptors)
      : descriptors_{descriptors}, limits_{settings.http},
        tls_{net::make_tls_context(settings.preview.tls)},
        port_{io_, settings.preview.listen.value(), "previews", "preview.listen"},
        scheme_{settings.preview.origin_at(0).scheme} {}

  [[nodiscard]] address local_address() const { return port_.local_address(); }

  void start(frontend& front, const token_source& tokens) {
    port_.accept(
        [this] {
          return connections_ < limits_.max_connections && descriptors_.has(descriptors_per_visit);
        },
        [this, &front, &tokens](net::socket browser) { serve(std::move(browser), front, tokens); });
    thread_ = std::thread{[this] { io_.run(); }};
  }

  void stop() {
    io_.stop();
    if (thread_.joinable())
      thread_.join();
  }

private:
  void serve(net::socket browser, frontend& front, const token_source& tokens) {
    boost::system::error_code gone;
    visitor from{
        browser.remote_endpoint(gone).address().to_string(), scheme_,
        [&tokens](std::string_view secret) { return holds_token(*tokens.load(), secret); }};
    ++connections_;
    descriptors_.take(descriptors_per_visit);
    asio::co_spawn(io_,
                   serve_browser(std::make_unique<net::wire>(std::move(browser), tls_),
                                 {front, std::move(from), limits_.idle_timeout}),
                   [this](const std::exception_ptr&) {
                     --connections_;
                     descriptors_.give_back(descriptors_per_visit);
                   });
  }

  net::descriptor_budget& descriptors_;
  http::settings limits_;
  net::tls_context tls_;
  asio::io_context io_{1};
  net::port port_;
  std::string scheme_;
  std::size_t connections_ = 0;
  std::thread thread_;
};

server::server(const config& settings, net::descriptor_budget& descriptors)
    : listener_{std::make_unique<listener>(settings, descriptors)} {}

server::~server() {
  stop();
}

address server::local_address() const {
  return listener_->local_address();
}

void server::start(frontend& front, const token_source& tokens) {
  listener_->start(front, tokens);
}

void server::stop() {
  listener_->stop();
}

} // namespace curfew::preview
