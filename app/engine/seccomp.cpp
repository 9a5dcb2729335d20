#include "app/engine/seccomp.hpp"

#include "app/engine/host.hpp"
#include "store/io/json_lookup.hpp"

#include <boost/json/parse.hpp>

#include <sched.h>

namespace curfew::engine {
namespace {

namespace json = boost::json;

/// Nothing if the rule has no such list.
std::optional<bool> names_any(const json::value& rule, std::string_view pointer,
                              const std::set<std::string>& names) {
  const auto* listed = value_at(rule, pointer).if_array();
  if (listed == nullptr)
    return std::nullopt;
  return std::ranges::any_of(*listed, [&](const json::value& one) {
    const auto name = text_at(one, "");
    return names.contains(name.starts_with("CAP_") ? name.substr(4) : name);
  });
}

bool applies(const json::value& rule, const std::set<std::string>& capabilities) {
  static const std::set machine{architecture()};
  return names_any(rule, "/includes/caps", capabilities).value_or(true) &&
         names_any(rule, "/includes/arches", machine).value_or(true) &&
         !names_any(rule, "/excludes/caps", capabilities).value_or(false) &&
         !names_any(rule, "/excludes/arches", machine).value_or(false);
}

json::object only(const json::value& all, std::initializer_list<std::string_view> keys) {
  json::object kept;
  for (const auto key : keys)
    if (const auto* found = all.as_object().if_contains(key); found != nullptr && !found->is_null())
      kept[key] = *found;
  return kept;
}

/// In a user namespace of its own, a process has every capability, and reaches much more of the
/// kernel. The flags of `clone3` cannot be checked, and libraries do without it.
void forbid_user_namespaces(json::array& rules) {
  for (auto& rule : rules) {
    auto& names = rule.at("names").as_array();
    names.erase(std::remove_if(names.begin(), names.end(),
                               [](const json::value& name) {
                                 return name == "clone" || name == "clone3" || name == "unshare";
                               }),
                names.end());
  }
  const auto add = [&](const char* action, int flag) {
    const json::object condition{
        {"index", 0}, {"value", CLONE_NEWUSER}, {"valueTwo", flag}, {"op", "SCMP_CMP_MASKED_EQ"}};
    json::object rule{{"names", json::array{"clone", "unshare"}}, {"action", action}};
    rule["args"].emplace_array().push_back(condition);
    rules.push_back(std::move(rule));
  };
  add("SCMP_ACT_ALLOW", 0);
  add("SCMP_ACT_ERRNO", CLONE_NEWUSER);
}

} // namespace

json::object seccomp_filter(const std::set<std::string>& capabilities) {
  static const auto profile = json::parse(read_file(seccomp_profile_file));
  const std::string native = architecture() == "amd64" ? "SCMP_ARCH_X86_64" : "SCMP_ARCH_AARCH64";
  auto filter = only(profile, {"defaultAction", "defaultErrnoRet"});
  for (const auto& family : profile.at("archMap").as_array())
    if (text_at(family, "/architecture") == native)
      (filter["architectures"] = family.at("subArchitectures")).as_array().emplace_back(native);
  json::array rules;
  for (const auto& rule : profile.at("syscalls").as_array())
    if (applies(rule, capabilities))
      rules.push_back(only(rule, {"names", "action", "errnoRet", "args"}));
  if (!capabilities.contains("SYS_ADMIN"))
    forbid_user_namespaces(rules);
  filter["syscalls"] = std::move(rules);
  return filter;
}

} // namespace curfew::engine
