#include "app/adapters/engine/docker_engine.hpp"

#include "actors/runtime/logging.hpp"
#include "app/adapters/engine/files.hpp"
#include "app/adapters/sleep.hpp"
#include "app/formats/text/printable.hpp"
#include "messages/errors.hpp"

#include <fmt/format.h>

namespace curfew::engine {
namespace {

container container_at(engine_api& api, const sandbox_address& where) {
  return {api, container_of(where.session), where.terms.engine};
}

sandbox_result carry_out(container& inside, const sandbox_job& job) {
  inside.require_running();
  if (const auto* command = std::get_if<v1::exec>(&job.request))
    return {run_command(inside, *command, job.operation, job.timeout, job.wanted), true,
            job.operation};
  auto reply = std::visit(
      [&](const auto& body) -> v1::reply {
        if constexpr (requires { body.path; })
          return serve(inside, body);
        else
          return errors::internal_error("a sandbox does not serve this request");
      },
      job.request);
  const bool succeeded = !std::holds_alternative<v1::problem>(reply);
  return {std::move(reply), succeeded};
}

/// For a call that was running when the daemon began to stop.
v1::problem cut_short() {
  auto result = errors::shutting_down();
  result.outcome = "unknown";
  return result;
}

} // namespace

void docker_engine::identify(const engine_settings& engine,
                             completion<or_problem<std::string>> done) {
  launch(
      {},
      [=](std::stop_token stop) {
        done(engine_api{engine, std::move(stop)}.identity());
      },
      done);
}

void docker_engine::start(const sandbox_address& where, const sandbox_policy& limits,
                          const store_id& owner, completion<sandbox_result> done) {
  const auto finish = [this, session = where.session, done = std::move(done)](v1::reply reply) {
    std::unique_lock lock{mutex_};
    starting_.erase(session);
    lock.unlock();
    started_.notify_all();
    done({std::move(reply)});
  };
  std::unique_lock lock{mutex_};
  starting_.insert(where.session);
  lock.unlock();
  // Not abandoned at the session's end: the engine would go on, and the removal could come first.
  launch(
      {},
      [=](std::stop_token stop) {
        engine_api api{where.engine, std::move(stop)};
        container_at(api, where).start(limits, owner, where.session);
        finish(v1::done{});
      },
      finish);
}

void docker_engine::perform(sandbox_job job, completion<sandbox_result> done) {
  // An engine that is slow may start a command long after it was asked to.
  constexpr int kills_for_lost_command = 7;
  const bool runs = std::holds_alternative<v1::exec>(job.request);
  const auto operation = runs ? std::optional{job.operation} : std::nullopt;
  running_call call{job.where.session, runs ? purpose::other : purpose::file};
  launch(
      std::move(call),
      [this, job = std::move(job), done](const std::stop_token& stop) {
        engine_api api{job.where.engine, stop};
        auto inside = container_at(api, job.where);
        try {
          done(carry_out(inside, job));
        } catch (const lost_command&) {
          if (!stop.stop_requested())
            hunt(job.where, {job.operation}, reach::marked, kills_for_lost_command);
          inside.require_running();
          throw;
        }
      },
      [=](v1::problem refusal) {
        done({std::move(refusal), false, operation});
      });
}

void docker_engine::stop_commands(const sandbox_address& where,
                                  std::vector<operation_id> commands) {
  hunt(where, std::move(commands), reach::also_unmarked, 1);
}

void docker_engine::hunt(const sandbox_address& where, std::vector<operation_id> commands,
                         reach which, int times) {
  const auto work = [=, commands = std::move(commands)](const std::stop_token& stop) {
    engine_api api{where.engine, stop};
    auto inside = container_at(api, where);
    duration pause = std::chrono::milliseconds{500};
    for (int left = times; left > 0;
         pause = std::min<duration>(2 * pause, std::chrono::seconds{30})) {
      try {
        for (const auto& id : commands)
          stop_command(inside, id, which);
        --left;
      } catch (const death&) {
        return;
      } catch (const failure&) {
        // Until the engine is back.
      }
      if (left > 0 && !sleep_for(pause, stop))
        return;
    }
  };
  launch({where.session, purpose::kill}, work,
         [session = where.session](const v1::problem& refusal) {
           logging::write(logging::level::warning, "cannot stop a command",
                          {{"session_id", session.text()}, {"cause", refusal.detail}});
         });
}

void docker_engine::list_containers(const engine_settings& engine, const store_id& owner,
                                    completion<or_problem<v1::string_map>> done) {
  launch(
      {},
      [=](std::stop_token stop) {
        engine_api api{engine, std::move(stop)};
        done(containers_of(api, owner));
      },
      done);
}

void docker_engine::abandon(const session_id& session) {
  const std::lock_guard lock{mutex_};
  for (auto& call : calls_)
    if (call.session == session)
      call.stopping.request_stop();
}

void docker_engine::abandon_all() {
  const std::lock_guard lock{mutex_};
  abandoned_ = true;
  for (auto& call : calls_)
    call.stopping.request_stop();
}

void docker_engine::stop() {
  abandon_all();
  std::list<running_call> awaited; // Once the lock is free, which their threads may want.
  const std::lock_guard lock{mutex_};
  awaited.swap(calls_);
}

void docker_engine::remove(const pending_cleanup& owed, const engine_settings& engine,
                           const std::stop_token& stop) {
  std::unique_lock lock{mutex_};
  started_.wait(lock, stop, [&] { return !starting_.contains(owed.session); });
  lock.unlock();
  engine_api api{engine, stop};
  container{api, owed.resource.id, owed.engine.value()}.remove();
}

std::optional<v1::problem> docker_engine::refusal_for(const running_call& call) const {
  const auto alike = [&](const running_call& other) {
    return other.session == call.session && other.purpose == call.purpose;
  };
  if (abandoned_)
    return errors::shutting_down();
  if (call.purpose == purpose::file &&
      std::cmp_greater_equal(std::ranges::count_if(calls_, alike), max_file_calls_per_session))
    return errors::too_many_operations(
        fmt::format("a session may have {} file calls running", max_file_calls_per_session),
        errors::try_again_soon);
  if (call.purpose != purpose::kill && calls_.size() >= max_calls)
    return errors::limit_reached(fmt::format("{} sandbox calls are running", max_calls),
                                 errors::try_again_soon);
  return std::nullopt;
}

void docker_engine::launch(running_call call, std::function<void(std::stop_token)> work,
                           const completion<v1::problem>& fail) {
  std::unique_lock lock{mutex_};
  calls_.remove_if([](const running_call& earlier) {
    return earlier.thread.wait_for(duration::zero()) == std::future_status::ready;
  });
  if (auto refusal = refusal_for(call)) {
    lock.unlock();
    return fail(std::move(*refusal));
  }
  // The work goes with its thread, and not only when the next call tidies up.
  auto guarded = [this, work = std::move(work), fail = fail,
                  stop = call.stopping.get_token()]() mutable {
    const auto report = std::exchange(fail, nullptr);
    try {
      std::exchange(work, nullptr)(stop);
    } catch (const std::exception& error) {
      report(abandoned_ ? cut_short() : errors::sandbox_failed(printable(error.what())));
    }
  };
  try {
    call.thread = std::async(std::launch::async, std::move(guarded));
    calls_.push_back(std::move(call));
  } catch (const std::system_error& error) {
    lock.unlock();
    fail(errors::sandbox_failed(std::string{"cannot start a thread: "} + error.what()));
  }
}

} // namespace curfew::engine
