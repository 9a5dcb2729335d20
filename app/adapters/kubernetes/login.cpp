#include "app/adapters/kubernetes/login.hpp"

#include "app/formats/text/instants.hpp"
#include "app/posix/programs.hpp"
#include "messages/base64.hpp"
#include "store/io/json_lookup.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <fmt/format.h>

namespace curfew::kubernetes {
namespace {

/// The kubelet replaces a token at least two minutes before it expires.
constexpr std::chrono::minutes between_readings{1};
/// So that none expires on its way to the server.
constexpr std::chrono::seconds expiry_margin{10};

std::string request_to(const credential_plugin& plugin, const cluster_access& access) {
  boost::json::object spec{{"interactive", false}};
  if (plugin.wants_cluster)
    spec["cluster"] = boost::json::object{{"server", access.url.text() + access.prefix},
                                          {"tls-server-name", access.server_name},
                                          {"insecure-skip-tls-verify", !access.verifies_server},
                                          {"certificate-authority-data", to_base64(access.ca)}};
  return serialize(boost::json::object{
      {"apiVersion", plugin.api_version}, {"kind", "ExecCredential"}, {"spec", spec}});
}

void ask_plugin(credential_plugin plugin, duration timeout, login& result) {
  const auto& name = plugin.words.front();
  if (!posix::find_program(name))
    throw std::runtime_error{
        fmt::format("its plug-in {} is not installed. {}", name, plugin.install_hint)};
  plugin.variables.push_back("KUBERNETES_EXEC_INFO=" + request_to(plugin, result.access));
  boost::json::error_code not_json;
  const auto printed =
      boost::json::parse(posix::run({.words = plugin.words,
                                     .timeout = std::chrono::ceil<std::chrono::seconds>(timeout),
                                     .variables = plugin.variables}),
                         not_json);
  auto& user = result.access.user;
  user = {text_at(printed, "/status/token"), text_at(printed, "/status/clientCertificateData"),
          text_at(printed, "/status/clientKeyData")};
  if (user.token.empty() && (user.certificate.empty() || user.key.empty()))
    throw std::runtime_error{
        fmt::format("its plug-in {} has printed no ExecCredential with a token or a key", name)};
  result.expires = std::chrono::steady_clock::time_point::max();
  if (const auto end = parse_instant(text_at(printed, "/status/expirationTimestamp"))) {
    const auto left = *end - std::chrono::floor<v1::milliseconds>(std::chrono::system_clock::now());
    result.expires = std::chrono::steady_clock::now() +
                     std::clamp<v1::milliseconds>(left - expiry_margin, std::chrono::seconds{1},
                                                  std::chrono::days{1});
  }
}

} // namespace

login log_in(const engine_settings& settings) {
  login result{read_access(settings.kubernetes),
               std::chrono::steady_clock::now() + between_readings};
  const auto& access = result.access;
  // Its credentials are not for the server that the daemon knows.
  if (access.url != settings.url)
    throw std::runtime_error{"its kubeconfig names another server now; reload the configuration"};
  if (access.plugin)
    ask_plugin(*access.plugin, settings.timeout, result);
  if (std::ranges::any_of(access.user.token, [](unsigned char c) { return c <= ' '; }))
    throw std::runtime_error{"its token holds a blank or a control character"};
  return result;
}

} // namespace curfew::kubernetes
