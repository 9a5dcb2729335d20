#include "app/adapters/kubernetes/kubeconfig.hpp"

#include "app/formats/text/input_error.hpp"
#include "app/formats/text/suggest.hpp"
#include "app/formats/text/text_stream.hpp"
#include "messages/base64.hpp"

#include <boost/algorithm/string/trim.hpp>
#include <boost/url/parse.hpp>
#include <fmt/format.h>
#include <yaml-cpp/yaml.h>

namespace curfew::kubernetes {
namespace {

std::string read_word(const std::filesystem::path& file) {
  return boost::trim_copy(read_text_file(file));
}

void read_server(const std::string& written, cluster_access& access) {
  const auto url = boost::urls::parse_absolute_uri(written);
  if (!url || url->encoded_host().empty() || url->has_userinfo() || url->has_query() ||
      (url->scheme() != "https" && url->scheme() != "http"))
    throw input_error{R"(the server must be a URL such as "https://cluster.example.com:6443")"};
  const bool is_plain = url->scheme() == "http";
  if (is_plain && url->host() != "localhost" && !url->host_ipv4_address().is_loopback() &&
      !url->host_ipv6_address().is_loopback())
    throw input_error{"the server must have https, unless it is on loopback"};
  const std::uint16_t usual_port = is_plain ? 80 : 443;
  access.url = {
      {}, url->host_address(), url->has_port() ? url->port_number() : usual_port, is_plain};
  access.prefix =
      boost::trim_right_copy_if(std::string{url->encoded_path()}, boost::is_any_of("/"));
}

cluster_access own_service_account() {
  const std::filesystem::path home = "/var/run/secrets/kubernetes.io/serviceaccount";
  const auto* host = std::getenv("KUBERNETES_SERVICE_HOST");
  const auto* port = std::getenv("KUBERNETES_SERVICE_PORT");
  if (host == nullptr || port == nullptr)
    throw input_error{"needs a kubeconfig, since the daemon does not run in a pod"};
  return {.url = {{}, host, static_cast<std::uint16_t>(std::strtoul(port, nullptr, 10))},
          .ca = read_text_file(home / "ca.crt"),
          .usual_namespace = read_word(home / "namespace"),
          .user = {read_word(home / "token")}};
}

/// A table of a kubeconfig, in which any key may be missing or null.
class section {
public:
  section(const YAML::Node& node, std::filesystem::path directory)
      : node_{node}, directory_{std::move(directory)} {}

  [[nodiscard]] bool has(const std::string& key) const {
    return node_.IsMap() && node_[key] && !node_[key].IsNull();
  }
  template <class T = std::string>
  [[nodiscard]] T get(const std::string& key) const {
    return has(key) ? node_[key].as<T>() : T{};
  }
  [[nodiscard]] section child(const std::string& key) const {
    return {get<YAML::Node>(key), directory_};
  }
  [[nodiscard]] std::vector<section> list(const std::string& key) const {
    std::vector<section> all;
    for (const auto& one : get<std::vector<YAML::Node>>(key))
      all.emplace_back(one, directory_);
    return all;
  }

  /// The `kind` of that name, from the list of them.
  [[nodiscard]] section named(const std::string& kind, const std::string& name) const {
    std::vector<std::string> names;
    for (const auto& one : list(kind + 's'))
      if (names.emplace_back(one.get("name")) == name)
        return one.child(kind);
    throw input_error{fmt::format(R"(there is no {} "{}"{})", kind, name,
                                  names.empty() ? "" : "; " + suggest(name, names))};
  }

  [[nodiscard]] std::filesystem::path path(const std::string& key) const {
    return directory_ / get(key);
  }

  /// Given in the kubeconfig itself, or as a file.
  [[nodiscard]] std::string pem(const std::string& key) const {
    auto text = from_base64(get(key + "-data"));
    if (text == "" && !get(key).empty())
      text = read_text_file(path(key));
    if (!text || (!text->empty() && text->find("-----BEGIN ") == std::string::npos))
      throw input_error{fmt::format("{0} must be a file of PEM, or {0}-data that in base64", key)};
    return *text;
  }

  /// To go on without one would be to use other rights, or another way, than were meant.
  void refuse(std::initializer_list<std::string> keys) const {
    for (const auto& key : keys)
      if (has(key))
        throw input_error{key + " is not supported"};
  }

private:
  YAML::Node node_;
  std::filesystem::path directory_;
};

credential_plugin plugin_in(const section& exec) {
  if (exec.get("command").empty() || exec.get("apiVersion").empty())
    throw input_error{"exec needs a command and an apiVersion"};
  if (exec.get("interactiveMode") == "Always")
    throw input_error{"exec has interactiveMode: Always, and a daemon has no terminal"};
  const bool is_path = exec.get("command").find('/') != std::string::npos;
  credential_plugin plugin{.api_version = exec.get("apiVersion"),
                           .words = exec.get<std::vector<std::string>>("args"),
                           .install_hint = exec.get("installHint"),
                           .wants_cluster = exec.get<bool>("provideClusterInfo")};
  plugin.words.insert(plugin.words.begin(),
                      is_path ? exec.path("command").string() : exec.get("command"));
  for (const auto& one : exec.list("env"))
    plugin.variables.push_back(one.get("name") + '=' + one.get("value"));
  return plugin;
}

void read_user(const section& user, cluster_access& access) {
  user.refuse({"auth-provider", "username", "as", "as-groups", "as-uid"});
  access.user = {user.get("tokenFile").empty() ? boost::trim_copy(user.get("token"))
                                               : read_word(user.path("tokenFile")),
                 user.pem("client-certificate"), user.pem("client-key")};
  if (access.user.certificate.empty() != access.user.key.empty())
    throw input_error{"client-certificate and client-key go together"};
  if (user.has("exec"))
    access.plugin = plugin_in(user.child("exec"));
}

cluster_access access_in(const section& file, const std::string& chosen) {
  const auto name = chosen.empty() ? file.get("current-context") : chosen;
  if (name.empty())
    throw input_error{"there is no current-context; give the engine a context"};
  const auto context = file.named("context", name);
  const auto cluster = file.named("cluster", context.get("cluster"));
  cluster.refuse({"proxy-url"});
  cluster_access access{.ca = cluster.pem("certificate-authority"),
                        .verifies_server = !cluster.get<bool>("insecure-skip-tls-verify"),
                        .server_name = cluster.get("tls-server-name"),
                        .usual_namespace = context.get("namespace")};
  read_server(cluster.get("server"), access);
  if (!context.get("user").empty())
    read_user(file.named("user", context.get("user")), access);
  return access;
}

} // namespace

cluster_access read_access(const kubernetes_settings& settings) {
  const auto& file = settings.kubeconfig;
  if (file.empty())
    return own_service_account();
  const auto text = read_text_file(file);
  try {
    return access_in({YAML::Load(text), file.parent_path()}, settings.context);
  } catch (const YAML::BadConversion& error) {
    throw input_error{fmt::format("{}:{}: the value is of another type than a kubeconfig has there",
                                  file.string(), error.mark.line + 1)};
  } catch (const YAML::Exception& error) {
    throw input_error{fmt::format("{}:{}: {}", file.string(), error.mark.line + 1, error.msg)};
  } catch (const input_error& error) {
    throw input_error{fmt::format("{}: {}", file.string(), error.what())};
  }
}

} // namespace curfew::kubernetes
