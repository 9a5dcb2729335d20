// How engines are written, and what is said if they are not.

#include "app/config/setting.hpp"

#include <boost/url/parse.hpp>
#include <fmt/format.h>

#include <unistd.h>

namespace curfew {

void setting::read(engine_url& value) const {
  constexpr std::string_view local = "unix://";
  constexpr std::uint16_t usual_port = 2376;
  constexpr std::string_view expected = R"(a Unix socket, such as "unix:///var/run/docker.sock", )"
                                        R"(or a host with TLS, such as "https://rack1:2376")";
  const auto& written = text(expected);
  if (written.starts_with(local) && written != local) {
    value = {directory() / written.substr(local.size())};
    return;
  }
  const auto url = boost::urls::parse_absolute_uri(written);
  if (!url || url->scheme() != "https" || url->encoded_host().empty() || url->has_userinfo() ||
      url->has_query() || url->encoded_path().size() > 1 ||
      (url->has_port() && url->port_number() == 0))
    fail(fmt::format("must be {}", expected));
  value = {{}, url->host_address(), url->has_port() ? url->port_number() : usual_port};
}

void setting::read(engine_config& value) const {
  auto& [name, url, tls, timeout, type, cluster] = value.access;
  // The other keys depend on it.
  if (const auto kind = child("type"))
    kind->read(type);
  read_keys(value);
  if (type == engine_type::kubernetes)
    complete_cluster(value.access);
  if (type == engine_type::builtin && !child("url") && (url.empty() || url == usual_engine_url))
    url = usual_builtin_url;
  if (name.empty() || name.size() > 64 || !std::ranges::all_of(name, [](unsigned char c) {
        return std::isalnum(c) != 0 || c == '-' || c == '_' || c == '.';
      }))
    fail("an engine's name must have 1 to 64 letters, digits, dots, dashes or underscores");
  if (url.empty())
    fail(R"(needs a url, such as "unix:///var/run/docker.sock" or "https://rack1:2376")");
  if (tls.certificate.empty() != tls.key.empty())
    fail("certificate and key go together");
  if (url.host.empty() && tls != net::tls_files{})
    fail("ca, certificate and key are for a url with https");
  for (const auto& [key, file] :
       {std::pair{"ca", &tls.ca}, {"certificate", &tls.certificate}, {"key", &tls.key}})
    if (!file->empty() && ::access(file->c_str(), R_OK) != 0)
      child(key).value().fail(
          fmt::format("cannot read {}: {}", file->string(), std::strerror(errno)));
  if (value.budget.cpus > 1e6)
    child("cpus").value().fail("must be at most 1000000");
}

void setting::read(engine_names& value) const {
  name_list written;
  read(written);
  if (written.names.empty())
    fail(R"(must name an engine; "off" allows all)");
  value.names = std::move(written.names);
}

void setting::read(pool_size& value) const {
  value.count = is_off() ? 0 : count(0, R"(, or "off")");
}

} // namespace curfew
