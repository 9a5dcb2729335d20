#include "app/servers/preview/server.hpp"

#include "app/config/token.hpp"
#include "app/servers/net/task_server.hpp"
#include "app/servers/preview/visit.hpp"

namespace curfew::preview {
namespace {

bool holds_token(const std::vector<token>& tokens, std::string_view secret) {
  return !tokens.empty() && std::ranges::count(tokens, digest_of(secret), [](const token& known) {
                              return known.secret.digest;
                            }) > 0;
}

} // namespace

server::server(const config& settings, net::client_budget& clients)
    : scheme_{settings.preview.origin_at(0).scheme},
      listener_{std::make_unique<net::task_server>(
          net::task_server::place{settings.preview.listen.value(), settings.preview.tls, "previews",
                                  "preview.listen"},
          settings.http, clients)} {}

server::~server() = default;

address server::local_address() const {
  return listener_->local_address();
}

void server::start(frontend& front, const token_source& tokens) {
  listener_->start([this, &front, &tokens](const std::shared_ptr<net::peer>& browser) {
    const auto is_token = [&tokens](std::string_view secret) {
      return holds_token(*tokens.load(), secret);
    };
    return serve_browser(browser, {front, {browser->address(), scheme_, is_token}});
  });
}

void server::stop() {
  listener_->stop();
}

} // namespace curfew::preview
