// How a policy's sandbox is written, and what is said if it is not.

#include "app/config/setting.hpp"
#include "app/formats/text/suggest.hpp"
#include "messages/linux_capabilities.hpp"
#include "messages/validation/field_checks.hpp"

#include <boost/algorithm/string/case_conv.hpp>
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
    fail(R"(must be a table of variables, such as { LANG = "C.UTF-8" })");
  for (const auto& [name, entry] : entries())
    value[name] = entry.text("text in quotes");
}

void setting::read(std::optional<sandbox_policy>& value) const {
  namespace must_be = v1::must_be;
  constexpr std::uint64_t most_processes = 1024;
  if (is_off())
    return value.reset();
  auto& limits = value ? *value : value.emplace();
  read_keys(limits);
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
