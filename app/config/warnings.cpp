#include "app/config/config.hpp"

#include <fmt/format.h>

namespace curfew {
std::vector<std::string> warnings_about(const config& settings) {
  // The least that Standard Webhooks allows.
  constexpr std::size_t least_secret_bytes = 24;
  std::vector<std::string> warnings;
  if (settings.caf && !settings.opens_caf_port())
    warnings.emplace_back("the CAF port is off, since it would go round the tokens; give it "
                          "mutual TLS, or set caf.allow_unauthenticated");
  const auto check_secrets = [&](std::string_view table, const auto& receivers) {
    for (const auto& [name, one] : receivers)
      if (one.secret && one.secret->key.size() < least_secret_bytes)
        warnings.push_back(fmt::format(
            "{}.{}.secret_file: the secret is shorter than {} bytes, so its signatures could be "
            "forged; make one with: echo whsec_$(openssl rand -base64 32)",
            table, name, least_secret_bytes));
  };
  check_secrets("resources", settings.rules.resources);
  check_secrets("webhooks", settings.rules.webhooks);
  for (const auto& [name, rules] : settings.rules.policies)
    if (rules.sandbox && !settings.rules.has_engine_for(*rules.sandbox))
      warnings.push_back(fmt::format("policies.{}.sandbox: its cpus and memory exceed the budget "
                                     "of every engine that it may use",
                                     name));
  return warnings;
}

} // namespace curfew
