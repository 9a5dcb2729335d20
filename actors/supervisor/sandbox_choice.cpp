#include "actors/supervisor/sandbox_choice.hpp"

#include "actors/rules/egress_headers.hpp"
#include "actors/rules/egress_terms.hpp"
#include "messages/stock_images.hpp"

#include <fmt/format.h>
#include <fnmatch.h>

namespace curfew {
namespace {

const v1::create_session& wish_of(const create_attempt& create) {
  return std::get<v1::create_session>(create.call->request());
}

/// A session that expects a network gets a gateway even where that lets nothing out, so that its
/// programs are told why. That is not worth the place of a warm container.
bool needs_own_gateway(const v1::create_session& request, const sandbox_policy& offered) {
  return request.egress && request.egress->allow != std::vector<std::string>{} && !offered.egress &&
         offered.warm.count == 0;
}

std::optional<pause_rules> pausing_of(const create_attempt& create, const policy& offered) {
  const auto& request = wish_of(create);
  if (!request.on_deadline && !request.auto_resume && !create.call->is_self_timed())
    return std::nullopt;
  const auto& names = deadline_action_names;
  return pause_rules{
      static_cast<deadline_action>(std::ranges::find(names, request.on_deadline.value_or("end")) -
                                   names.begin()),
      request.auto_resume == false, offered.sandbox.value_or(sandbox_policy{}).keep_paused};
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

bool has_own_sandbox(const create_attempt& create, const policy& offered) {
  const auto& request = wish_of(create);
  // A warm container would not trust its tenant's authority.
  return create.fork || create.snapshot || request.image || !request.secrets.empty() ||
         !request.egress_headers.empty() ||
         (offered.sandbox && needs_own_gateway(request, *offered.sandbox));
}

std::optional<v1::problem> check_egress(const v1::create_session& request, const policy& offered) {
  const auto& sandbox = offered.sandbox;
  if ((!request.secrets.empty() || !request.egress_headers.empty()) &&
      (!sandbox || !sandbox->egress))
    return errors::invalid_field(request.secrets.empty() ? "egress_headers" : "secrets",
                                 needs_gateway);
  for (const auto& [variable, name] : request.secrets)
    if (request.env.contains(variable))
      return errors::invalid_field("secrets", fmt::format("{} is in env too", variable));
  if (!request.egress)
    return std::nullopt;
  return sandbox ? check_narrowing(*sandbox)
                 : errors::invalid_field("egress", "is for a policy that has a sandbox");
}

sandbox_terms settle_terms(const sandbox_record& reserved, const create_attempt& create,
                           const reloadable_settings& rules, const store::keyring& keys,
                           const std::function<id_bytes()>& random_bits) {
  const auto& request = wish_of(create);
  auto terms = reserved.terms;
  if (!request.env.empty())
    terms.sealed_env = keys.seal(reserved.session, request.env);
  terms.public_ports = request.public_ports;
  terms.preview_host = request.preview_host;
  terms.code_as_root = request.code_as_root;
  // Its files and its processes may hold the placeholders.
  if (const auto& fork = create.fork) {
    const auto& source = fork->terms.sandbox.value();
    terms.egress = source.egress;
    terms.secrets = source.secrets;
    terms.pausing = source.pausing;
    if (const auto& headers = source.headers)
      terms.headers = seal_headers(open_headers(*headers, fork->terms.id, keys),
                                   headers->may_use_any_secret, reserved.session, keys);
    return terms;
  }
  terms.egress = request.egress;
  for (const auto& [variable, name] : request.secrets)
    terms.secrets.push_back({variable, name, "curfew_secret_" + session_id{random_bits()}.text()});
  terms.pausing = pausing_of(create, rules.policy_for(reserved.policy));
  terms.headers = seal_headers(request.egress_headers, !create.call->credential().is_of_agent(),
                               reserved.session, keys);
  return terms;
}

or_problem<sandbox_policy> choose_sandbox(const create_attempt& create, const std::string& policy,
                                          const reloadable_settings& rules,
                                          const store::keyring& keys) {
  const auto& image = wish_of(create).image;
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
  if (needs_own_gateway(wish_of(create), wanted))
    wanted.has_gateway = true;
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
