#include "actors/supervisor/forks.hpp"

#include <caf/send.hpp>

namespace curfew {
namespace {

std::string first_nonce(const session_id& source, const std::string& given) {
  return "fork:" + token_digest::of(source.text() + given).hex().substr(0, 2 * sizeof(id_bytes));
}

/// Takes the sessions of one fork to its answer, one after the other, on any thread.
struct gathering : std::enable_shared_from_this<gathering> {
  gathering(const supervisor_links& through, call_ptr asking, std::vector<session_id> made)
      : links{through}, next{std::move(asking)}, ids{std::move(made)} {}

  void await_next() {
    const auto& request = std::get<v1::fork_session>(next->request());
    if (request.wait_ms && !request.nonce && next->is_abandoned())
      return close_all(errors::hung_up());
    if (answer.sessions.size() == ids.size())
      return next->answer(std::move(answer));
    const auto id = ids[answer.sessions.size()];
    const auto look = [self = shared_from_this(), id](v1::reply started) {
      if (errors::draining.is(started))
        return self->next->answer(std::move(started));
      self->ask(v1::get_session{}, id, [self](v1::reply seen) { self->take(std::move(seen)); });
    };
    caf::anon_send(links.fleet, msg::await_sandbox{id, look});
  }

  void take(v1::reply seen) {
    const auto* session = std::get_if<v1::session>(&seen);
    if (session == nullptr)
      return next->answer(std::move(seen));
    if (const auto& end = session->summary;
        end && end->reason == name_of(end_reason::sandbox_failed))
      return close_all(errors::sandbox_failed(end->note.value_or("a fork has not started")));
    answer.sessions.push_back(*session);
    await_next();
  }

  void close_all(const v1::problem& cause, std::size_t closed = 0) {
    if (closed == ids.size())
      return next->answer(cause);
    ask(v1::close_session{.note = "the fork has failed: " + cause.detail}, ids[closed],
        [self = shared_from_this(), cause, closed](const v1::reply&) {
          self->drop_kept_files(self->ids[closed]);
          self->close_all(cause, closed + 1);
        });
  }

  /// Under `keep_for`, each would count against the quota with all of its original's bytes.
  void drop_kept_files(const session_id& id) const {
    caf::anon_send(links.fleet,
                   next->nested(v1::delete_snapshot{id.text()}, {}, [](const v1::reply&) {}));
  }

  void ask(v1::request request, const session_id& id,
           std::function<void(v1::reply)> respond) const {
    links.router.deliver(
        msg::session_call{next->nested(std::move(request), id, std::move(respond))});
  }

  /// A copy, since this may outlast the supervisor.
  supervisor_links links;
  call_ptr next;
  std::vector<session_id> ids;
  v1::forked_sessions answer;
};

} // namespace

void forks::begin(const call_ptr& next) {
  owner_->request(links_.archive, caf::infinite, msg::find_session{next->session()})
      .then([this, next](const msg::session_found& found) {
        if (found.damage)
          next->answer(*found.damage);
        else if (!found.state || !next->may_see(found.state->terms))
          next->answer(errors::no_session(next->session().text()));
        else
          admit(next, *found.state);
      });
}

void forks::admit(const call_ptr& next, const session_state& original) {
  const auto& source = original.terms;
  const auto& request = std::get<v1::fork_session>(next->request());
  if (!source.sandbox)
    return next->answer(errors::no_sandbox(source.policy));
  const auto& sandbox = *source.sandbox;
  if (sandbox.spec.is_of_old_format())
    return next->answer(errors::conflict("the session is from before an upgrade, and its limits "
                                         "are not known; create sessions from a snapshot of it"));
  const auto env =
      sandbox.sealed_env ? links_.keys.open(source.id, *sandbox.sealed_env) : v1::string_map{};
  if (!env)
    return next->answer(errors::missing_key());
  const msg::find_by_nonce first{
      source.tenant, source.agent_id,
      first_nonce(source.id, request.nonce.value_or(session_id{links_.random_bits()}.text()))};
  // One that lives by its deadline may have no other timer.
  auto ttl = request.ttl_ms;
  if (!ttl && sandbox.pausing && original.deadline)
    ttl = std::chrono::ceil<v1::milliseconds>(original.deadline->ttl);
  const v1::create_session create{
      .agent_id = source.agent_id,
      .policy = source.policy,
      .user_id = source.user_id.unboxed(),
      .capabilities = {source.capabilities.begin(), source.capabilities.end()},
      .metadata = {source.metadata.begin(), source.metadata.end()},
      .nonce = first.nonce,
      .ttl_ms = ttl,
      .env = *env,
      .public_ports = sandbox.public_ports,
      .wait_ms = request.wait_ms,
      .preview_host = sandbox.preview_host,
      .code_as_root = sandbox.code_as_root};
  const auto decided = [self = supervisor_actor{owner_}, next, first](v1::reply reply) {
    caf::anon_send(self, msg::fork_decided{next, first, std::move(reply)});
  };
  admission_.create(next->nested(create, {}, decided, source.tenant),
                    std::make_shared<const fork_source>(source, request.count.value_or(1),
                                                        request.memory == true));
}

/// Even a failure may be that of a sandbox which has been logged, and then there are others.
void forks::go_on(msg::fork_decided decided) {
  auto key = decided.first;
  key.nonce = nonce_of_fork(key.nonce, decided.found.size());
  owner_->request(links_.archive, caf::infinite, key)
      .then([this, decided = std::move(decided)](const msg::session_found& found) mutable {
        if (found.damage)
          return decided.call->answer(*found.damage);
        if (found.state) {
          decided.found.push_back(found.state->terms.id);
          return go_on(std::move(decided));
        }
        if (decided.found.empty())
          return decided.call->answer(std::holds_alternative<v1::problem>(decided.reply)
                                          ? std::move(decided.reply)
                                          : errors::session_ended("its sessions have ended"));
        std::make_shared<gathering>(links_, decided.call, std::move(decided.found))->await_next();
      });
}

} // namespace curfew
