#include "actors/supervisor/sandbox_choice.hpp"

#include "actors/rules/egress_terms.hpp"

#include <fmt/format.h>
#include <fnmatch.h>

namespace curfew {
namespace {

std::string_view without_usual_tag(std::string_view image) {
  constexpr std::string_view usual = ":latest";
  return image.substr(0, image.size() - (image.ends_with(usual) ? usual.size() : 0));
}

or_problem<sandbox_policy> from_image(sandbox_policy wanted, const std::string& image,
                                      const token* held, const reloadable_settings& rules) {
  wanted.image = image;
  if (std::ranges::any_of(rules.template_images.names, [&](const std::string& pattern) {
        return ::fnmatch(pattern.c_str(), image.c_str(), 0) == 0;
      })) {
    wanted.pull = std::max(wanted.pull, pull_policy::missing);
    return wanted;
  }
  for (const auto& [name, offered] : rules.policies)
    if (const auto& other = offered.sandbox;
        other && without_usual_tag(other->image) == without_usual_tag(image) &&
        (held == nullptr || held->allows_policy(name, rules))) {
      wanted.pull = other->pull;
      return wanted;
    }
  return errors::forbidden(fmt::format(
      R"(the image "{}" is neither that of one of your policies, nor in templates.images)", image));
}

/// Processes keep the user and the rights that they were saved with.
bool can_restore(const snapshot_record& saved, const std::string& policy, const sandbox_spec& now) {
  const auto rights = [](const sandbox_spec& spec) {
    return std::tie(spec.runtime, spec.user, spec.sudo, spec.capabilities, spec.pids);
  };
  return policy == saved.policy && rights(now) == rights(saved.source.spec);
}

or_problem<sandbox_policy> on_engine(sandbox_policy wanted, const std::string& engine,
                                     const reloadable_settings& rules) {
  if (!rules.engines.contains(engine))
    return errors::engine_removed(engine);
  if (!wanted.allows(engine))
    return errors::invalid_field(
        "policy", fmt::format(R"(does not allow the engine "{}", which has the files)", engine));
  wanted.engines = engine_names{{engine}};
  return wanted;
}

} // namespace

bool has_own_sandbox(const create_attempt& create) {
  const auto& request = std::get<v1::create_session>(create.call->request());
  // A warm container would not trust its tenant's authority.
  return create.fork || create.snapshot || request.image || !request.secrets.empty();
}

std::optional<v1::problem> check_egress(const v1::create_session& request, const policy& offered) {
  const auto& sandbox = offered.sandbox;
  if (!request.secrets.empty() && (!sandbox || !sandbox->egress))
    return errors::invalid_field("secrets", "are for a policy whose sandbox has an egress table");
  for (const auto& [variable, name] : request.secrets)
    if (request.env.contains(variable))
      return errors::invalid_field("secrets", fmt::format("{} is in env too", variable));
  if (!request.egress)
    return std::nullopt;
  return sandbox ? check_narrowing(*sandbox)
                 : errors::invalid_field("egress", "is for a policy that has a sandbox");
}

void settle_egress(sandbox_terms& terms, const create_attempt& create,
                   const std::function<id_bytes()>& random_bits) {
  // Its files and its processes may hold the placeholders.
  if (const auto& fork = create.fork) {
    terms.egress = fork->terms.sandbox.value().egress;
    terms.secrets = fork->terms.sandbox.value().secrets;
    return;
  }
  const auto& request = std::get<v1::create_session>(create.call->request());
  terms.egress = request.egress;
  for (const auto& [variable, name] : request.secrets)
    terms.secrets.push_back({variable, name, "curfew_secret_" + session_id{random_bits()}.text()});
}

or_problem<sandbox_policy> choose_sandbox(const create_attempt& create, const std::string& policy,
                                          const reloadable_settings& rules,
                                          const store::keyring& keys) {
  const auto& image = std::get<v1::create_session>(create.call->request()).image;
  const auto& offered = rules.policy_for(policy).sandbox;
  if (!offered)
    return errors::invalid_field("policy", "must be one that has a sandbox");
  auto wanted = *offered;
  if (const auto& fork = create.fork) {
    const auto& source = fork->terms.sandbox.value();
    const auto& sealed = source.sealed_policy_env;
    const auto env = sealed ? keys.open(fork->terms.id, *sealed) : v1::string_map{};
    if (!env)
      return errors::missing_key();
    static_cast<sandbox_spec&>(wanted) = source.spec;
    wanted.env = *env;
    return on_engine(wanted, source.site.engine, rules);
  }
  if (!create.snapshot && !image)
    return wanted;
  if (!create.snapshot)
    return from_image(wanted, image.value(), create.call->credential().restriction(), rules);
  const auto& saved = *create.snapshot;
  if (image)
    return errors::invalid_field("image", "does not go with a snapshot");
  if (saved.has_memory && !can_restore(saved, policy, wanted))
    return errors::invalid_field(
        "policy", fmt::format(R"(the snapshot has processes, which need the policy "{}" with the )"
                              "runtime, user and rights that it had then",
                              saved.policy));
  wanted.image = saved.source.spec.image;
  return on_engine(wanted, saved.source.site.engine, rules);
}

} // namespace curfew
