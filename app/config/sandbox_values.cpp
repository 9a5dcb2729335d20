// How a policy's sandbox is written, and what is said if it is not.

#include "app/config/setting.hpp"
#include "app/formats/text/input_error.hpp"
#include "app/formats/text/suggest.hpp"
#include "app/formats/text/text_stream.hpp"
#include "messages/linux_capabilities.hpp"
#include "messages/validation/field_checks.hpp"

#include <boost/algorithm/string/case_conv.hpp>
#include <boost/url/parse.hpp>
#include <fmt/format.h>

namespace curfew {

void setting::read(capability_set& value) const {
  name_list written;
  if (!node_.is_array())
    fail(R"(must be a list of capabilities, such as ["CHOWN", "SETUID"])");
  read(written);
  std::set<std::string> names;
  for (auto name : written.names) {
    boost::to_upper(name);
    name.erase(0, name.starts_with("CAP_") ? 4 : 0);
    if (std::ranges::count(capability_names, name) == 0)
      fail(fmt::format(R"(Linux has no capability "{}"; {})", name,
                       suggest(name, {capability_names.begin(), capability_names.end()})));
    names.insert(std::move(name));
  }
  value.names.assign(names.begin(), names.end());
}

void setting::read(v1::string_map& value) const {
  if (!node_.is_table())
    fail(R"(must be a table of names and values, such as { LANG = "C.UTF-8" })");
  for (const auto& [name, entry] : entries())
    value[name] = entry.text("text in quotes");
}

void setting::read(egress::rule_list& value) const {
  name_list written;
  if (!node_.is_array())
    fail(R"(must be a list of rules, such as ["pypi.org", "*.example.com", "github.com:22"])");
  read(written);
  if (const auto complaint = field_checks::check(written.names, v1::must_be::egress_rules{}))
    fail(*complaint);
  value.rules = std::move(written.names);
}

void setting::read(egress::upstream_proxy& value) const {
  value.url = text("a URL in quotes");
  const auto url = boost::urls::parse_uri(value.url);
  if (!url || url->scheme() != "http" || url->encoded_host().empty())
    fail(R"(must be an http:// URL, such as "http://proxy.example.com:3128")");
  value.host = url->host_address();
  value.port = url->has_port() ? url->port_number() : 80;
  if (url->has_userinfo())
    value.credentials = url->user() + ':' + url->password();
}

void setting::read(egress::root_file& value) const {
  read(value.file);
  try {
    value.text = read_text_file(value.file);
  } catch (const input_error& error) {
    fail(error.what());
  }
  if (value.text.find("-----BEGIN CERTIFICATE-----") == std::string::npos)
    fail("the file must hold certificates, as PEM");
}

void setting::read(std::optional<egress::settings>& value) const {
  if (is_off())
    return value.reset();
  read_keys(value ? *value : value.emplace());
}

void setting::read(std::optional<sandbox_policy>& value) const {
  namespace must_be = v1::must_be;
  constexpr std::uint64_t most_processes = 1024;
  if (is_off())
    return value.reset();
  auto& limits = value ? *value : value.emplace();
  read_keys(limits);
  limits.has_gateway = limits.egress ? std::optional{true} : std::nullopt;
  const auto require = [this](bool holds, std::string_view key, std::string_view cause) {
    if (!holds)
      child(key).value_or(*this).fail(cause);
  };
  const auto check = [&](std::string_view key, const auto& given, auto rule) {
    const auto complaint = field_checks::check(given, rule);
    require(!complaint, key, complaint.value_or(""));
  };
  require(!limits.image.empty(), "image", "needs an image");
  require(!limits.cpus || (limits.cpus >= 0.01 && limits.cpus <= 1024), "cpus",
          "must be from 0.01 to 1024");
  require(!limits.memory || limits.memory->bytes >= 6 << 20U, "memory",
          R"(must be at least "6MiB")");
  require(!limits.pids || limits.pids >= 8U, "pids",
          "must be at least 8, since the sandbox needs some for itself");
  require(
      limits.network != "host" && limits.network.find(':') == std::string::npos, "network",
      R"(must be "none", "bridge" or a network's name; on the host's it could reach this daemon)");
  require(!limits.egress || limits.network == "none", "network",
          R"(would let traffic past the egress rules; leave it out, or set egress = "off")");
  require(!limits.disk || limits.disk->bytes >= 8 << 20U, "disk", R"(must be at least "8MiB")");
  require(limits.max_processes <= most_processes, "max_processes",
          fmt::format("must be at most {}", most_processes));
  require(limits.sleep.mode != suspend_mode::hibernate || limits.runtime == "runsc", "suspend",
          R"("hibernate" takes runtime = "runsc", on the built-in engine)");
  require(limits.warm.count <= 256, "warm", "must be at most 256");
  check("user", limits.user.value_or("0"), must_be::user{});
  check("cwd", limits.cwd.value_or("/"), must_be::path{});
  check("env", limits.env, must_be::environment{});
}

} // namespace curfew
