#include "actors/fleet/snapshot_requests.hpp"

#include "actors/runtime/call.hpp"

#include <caf/send.hpp>

namespace curfew {
namespace {

void fill_in(snapshot_record& wanted, const auto& request) {
  wanted.name = request.name_;
  wanted.ttl = request.ttl_ms;
  wanted.config = {request.user.value_or(""), request.cwd.value_or(""), request.image_env,
                   request.start};
}

/// For an observer that has nothing to do but to pass a failure on.
snapshot_table::observer if_ready(call_ptr next, std::function<void(snapshot_pin)> go_on) {
  return [next = std::move(next), go_on = std::move(go_on)](or_problem<snapshot_pin> found) {
    if (auto* failure = std::get_if<v1::problem>(&found))
      next->answer(std::move(*failure));
    else
      go_on(std::get<snapshot_pin>(std::move(found)));
  };
}

} // namespace

void snapshot_requests::serve(const v1::create_snapshot& request, const call_ptr& next) {
  if (const auto* first = table_.with_nonce(next->session(), request.nonce.value_or(""));
      first != nullptr && next->tenant().value_or(first->tenant) == first->tenant)
    table_.observe(first->id, answering(next));
  else
    hold_sandbox(next->session(), request, {next});
}

void snapshot_requests::take(const msg::find_snapshot& wanted) {
  const auto& create = wanted.create;
  if (const auto& fork = create.fork)
    return hold_sandbox(fork->terms.id, v1::fork_session{.memory = fork->takes_memory}, create);
  look_up(std::get<v1::create_session>(create.call->request()).snapshot.value(), *create.call,
          telling_supervisor(create));
}

void snapshot_requests::hold_sandbox(const session_id& session, v1::request request,
                                     const create_attempt& asking) {
  links_.router.deliver(msg::session_call{asking.call->nested(
      std::move(request), session, sent_to<msg::sandbox_held>(owner_, asking))});
}

void snapshot_requests::take(const msg::sandbox_held& held) {
  const auto& next = held.asking.call;
  const auto& fork = held.asking.fork;
  const auto tell = fork ? telling_supervisor(held.asking) : answering(next);
  if (const auto* refusal = std::get_if<v1::problem>(&held.reply))
    return tell(*refusal);
  const auto session = fork ? fork->terms.id : next->session();
  const auto hold = operation_id::parse(std::get<v1::operation>(held.reply).id).value();
  // First, so that the caller's next request does not meet the hold.
  const auto finish = [&router = links_.router, session, hold, tell](auto outcome) {
    router.send(session, msg::work_finished{hold});
    tell(std::move(outcome));
  };
  const auto* sandbox = sandboxes_.record_of(session);
  if (sandbox == nullptr)
    return finish(errors::session_ended("the session has ended"));
  auto wanted = snapshot_record::of(*sandbox, {links_.random_bits()});
  wanted.actor = next->credential().as_actor("");
  wanted.is_for_fork = fork != nullptr;
  wanted.has_memory = fork && fork->takes_memory;
  if (const auto* request = std::get_if<v1::create_snapshot>(&next->request())) {
    if (const auto* first = table_.with_nonce(session, request->nonce.value_or("")))
      return table_.observe(first->id, finish);
    if (auto refusal = table_.check_quota(wanted.tenant, 1))
      return finish(std::move(*refusal));
    fill_in(wanted, *request);
    wanted.nonce = request->nonce;
    wanted.has_memory = request->memory == true;
  }
  table_.plan(wanted);
  table_.observe(wanted.id, finish);
}

/// The snapshot that a session's end has promised is awaited, so that the list has it.
void snapshot_requests::serve(const v1::list_snapshots& request, const call_ptr& next) {
  if (const auto* kept = table_.find(next->tenant(), request.session_id.value_or(""));
      kept != nullptr && kept->state == snapshot_state::pending)
    return table_.observe(kept->id, if_ready(next, [self = fleet_actor{owner_}, next](const auto&) {
                            caf::anon_send(self, next);
                          }));
  links_.log.when_durable([next, page = table_.list(request)] { next->answer(page); });
}

void snapshot_requests::serve(const v1::get_snapshot& request, const call_ptr& next) {
  look_up(request.id, *next, answering(next));
}

void snapshot_requests::serve(const v1::delete_snapshot& request, const call_ptr& next) {
  const auto* found = table_.find(next->tenant(), request.id);
  if (found == nullptr || found->state == snapshot_state::pending)
    return look_up(request.id, *next,
                   if_ready(next, [self = fleet_actor{owner_}, next](const auto&) {
                     caf::anon_send(self, next);
                   }));
  table_.remove(found->id, next->credential().as_actor(""));
  links_.log.when_durable([next] { next->answer(v1::done{}); });
}

void snapshot_requests::serve(const v1::export_snapshot& request, const call_ptr& next) {
  look_up(request.id, *next,
          if_ready(next, [&engine = links_.engine, rules = links_.settings.rules(),
                          next](const snapshot_pin& pin) {
            engine.manage_images(
                rules->engine_named(pin->source.site.engine),
                std::make_shared<image_job>(snapshot_export{pin->id}, next->take_transfer()),
                [next, pin](v1::reply reply) { next->answer(std::move(reply)); });
          }));
}

void snapshot_requests::serve(const v1::import_snapshot& request, const call_ptr& next) {
  snapshot_record wanted{.id = {links_.random_bits()},
                         .tenant = next->owner(),
                         .policy = request.policy.value_or(std::string{default_policy})};
  const auto& limits = engines_.rules().policy_for(wanted.policy).sandbox;
  if (!limits)
    return next->answer(errors::invalid_field("policy", "must be one that has a sandbox"));
  auto offers = engines_.offers_for(wanted.policy, {}, links_.clock.uptime());
  std::erase_if(offers, [&](const engine_offer& one) {
    return request.engine && request.engine != one.config->access.name;
  });
  if (offers.empty())
    return next->answer(errors::invalid_field(
        "engine", "must be one that the policy allows, and that is not drained"));
  auto refusal = links_.pressure.refusal_of(next->spec(), 0, wanted.tenant);
  if (refusal = refusal ? refusal : table_.check_quota(wanted.tenant, 1); refusal)
    return next->answer(std::move(*refusal));
  const auto& chosen = *std::ranges::min_element(
      offers, {}, [](const engine_offer& one) { return !one.health->has_answered(); });
  fill_in(wanted, request);
  wanted.source = {
      {.image = "scratch"}, chosen.health->abilities().identity, {chosen.config->access.name}};
  table_.plan(wanted);
  table_.observe(wanted.id, answering(next));
  const snapshot_import importing{wanted.id, request.content, table_.room_of(wanted.tenant),
                                  table_.check_quota(wanted.tenant, UINT64_MAX)};
  links_.log.when_durable([&engine = links_.engine, access = chosen.config->access,
                           job = std::make_shared<image_job>(importing, next->take_transfer()),
                           done = sent_to<msg::snapshot_imported>(owner_, wanted.id)] {
    engine.manage_images(access, job, done);
  });
}

void snapshot_requests::take(const msg::snapshot_imported& imported) {
  const auto& [id, reply] = imported;
  if (const auto* failure = std::get_if<v1::problem>(&reply))
    table_.conclude(id, *failure);
  else
    table_.conclude(id, table_.admit(id, {std::get<v1::snapshot>(reply).bytes}));
}

void snapshot_requests::look_up(const std::string& id_or_name, const call& asking,
                                snapshot_table::observer tell) {
  if (const auto* found = table_.find(asking.tenant(), id_or_name))
    table_.observe(found->id, std::move(tell));
  else
    links_.log.when_durable([tell = std::move(tell)] { tell(errors::no_snapshot()); });
}

snapshot_table::observer snapshot_requests::answering(const call_ptr& next) const {
  return if_ready(next,
                  [next, retention = links_.settings.fixed.snapshot_retention](
                      const snapshot_pin& ready) { next->answer(view_of(*ready, retention)); });
}

snapshot_table::observer snapshot_requests::telling_supervisor(const create_attempt& create) const {
  return [&supervisor = links_.supervisor, create](or_problem<snapshot_pin> found) {
    caf::anon_send(supervisor, msg::snapshot_found{create, std::move(found)});
  };
}

} // namespace curfew
