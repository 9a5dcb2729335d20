#include "app/adapters/sandbox/hub.hpp"

#include "app/adapters/sandbox/calls.hpp"
#include "app/adapters/sandbox/work_list.hpp"
#include "app/posix/transfer.hpp"
#include "messages/operations.hpp"

#include <fmt/format.h>

#include <thread>

namespace curfew::sandboxes {
namespace {

using namespace std::chrono_literals;

template <class T>
using completion = container_engine::completion<T>;

/// Open WebSockets count too.
constexpr std::size_t max_calls = 8192;
constexpr std::size_t max_calls_per_session = 512;
/// A process may be slow to read, and meanwhile its input takes the room that all requests share.
constexpr std::size_t max_input_per_session = std::size_t{32} << 20U;

/// For a call that was running when the daemon began to stop.
v1::problem cut_short() {
  auto result = errors::shutting_down();
  result.outcome = "unknown";
  return result;
}

struct running_job {
  running_job(std::shared_ptr<sandbox> where, sandbox_job what, const store::keyring& keys,
              completion<sandbox_result> then)
      : box{std::move(where)}, job{std::move(what)}, call{*box, job, keys}, done{std::move(then)} {}

  void answer(v1::reply reply) {
    const bool was_activity = call.is_under_way || !std::holds_alternative<v1::problem>(reply);
    sandbox_result result{std::move(reply), was_activity, job.operation};
    box->describe_boot(result);
    if (result.cause && errors::not_found.is(result.reply) &&
        spec_of(job.request).in_sandbox == sandbox_work::process)
      std::get<v1::problem>(result.reply).detail += "; earlier, " + result.cause->detail;
    if (done)
      std::exchange(done, nullptr)(std::move(result));
  }

  void look_in(work& entry) {
    if (job.transfer && job.transfer->outlasts_call)
      answer(v1::file_content{});
    if (!job.wanted()) {
      call.is_under_way = true;
      entry.cancel(errors::sandbox_failed("the client has gone"));
    }
    // The guest enforces the timeout, but may have been replaced.
    if (const bool runs = std::holds_alternative<v1::exec>(job.request);
        !runs || !call.is_under_way)
      began = steady::now();
    else if (job.timeout && steady::now() - began > *job.timeout + box->patience())
      entry.cancel(errors::sandbox_failed("the sandbox has not stopped the command in time"));
  }

  std::shared_ptr<sandbox> box;
  sandbox_job job;
  call_context call;
  completion<sandbox_result> done;
  steady::time_point began = steady::now();
};

/// A guest ends an earlier stream's commands when it is greeted, so reaching it is most of this.
task<> kill_commands(std::shared_ptr<sandbox> box, sandbox_policy limits, guest::call wanted) {
  for (duration pause = 250ms;; pause = std::min<duration>(2 * pause, 30s)) {
    try {
      for (std::size_t number = 0; number < box->guests(); ++number) {
        const auto guest = co_await box->guest(number, limits);
        channel killing{guest, wanted, box->patience()};
        co_await killing.finish();
      }
      co_return;
    } catch (const death&) {
      co_return;
    } catch (const failure&) {
      // Until the engine is back.
    }
    co_await pause_for(pause);
  }
}

task<> tell_identity(std::shared_ptr<backend> engine, completion<or_problem<std::string>> done) {
  auto identity = co_await engine->identity();
  done(std::move(identity));
}

task<> tell_containers(std::shared_ptr<backend> engine, store_id owner,
                       completion<or_problem<std::vector<labelled_container>>> done) {
  auto found = co_await engine->list(owner);
  done(std::move(found));
}

} // namespace

/// Only its own thread touches this, but for `post`.
class hub::state {
public:
  state(backend_maker make_backend, leadership leads, std::shared_ptr<const store::keyring> keys)
      : make_backend_{std::move(make_backend)}, leads_{std::move(leads)}, keys_{std::move(keys)} {}

  void post(std::function<void(state&)> step) {
    asio::post(io_, [this, step = std::move(step)] { step(*this); });
  }

  void launch(work description, task<> body) {
    if (is_abandoned_ && !description.is_removal)
      description.fail(errors::shutting_down());
    else
      work_.launch(std::move(description), std::move(body));
  }

  std::shared_ptr<backend> engine_at(const engine_settings& settings) {
    auto& [known, engine] = engines_[settings.name];
    if (!engine || settings != known)
      engine = make_backend_(io_, settings, leads_);
    known = settings;
    return engine;
  }

  void begin_term(std::uint64_t term, container_engine::restart_listener on_restart) {
    term_ = term;
    on_restart_ = std::move(on_restart);
  }

  void watch_disk(const sandbox_address& where, const sandbox_policy& limits, duration first) {
    if (const auto box = sandbox_at(where); box->disk() && !std::exchange(box->is_watched, true))
      asio::co_spawn(io_, keep_within_disk_limit(where.session, limits, first), asio::detached);
  }

  /// Not abandoned at the session's end: the engine would go on, and the removal could come first.
  void start(const sandbox_address& where, const sandbox_policy& limits, const store_id& owner,
             const completion<sandbox_result>& done) {
    starting_.insert(where.session);
    if (const auto& bytes = where.terms.disk_bytes; bytes && !where.is_warm)
      watch_disk(where, limits, disk_limit{*bytes}.time_to_next());
    const auto finish = [this, session = where.session, done](sandbox_result result) {
      starting_.erase(session);
      if (!result.container_id)
        sandboxes_.erase(session);
      done(std::move(result));
    };
    work description;
    description.fail = [finish](v1::problem cause) { finish({std::move(cause)}); };
    launch(std::move(description), start(sandbox_at(where), limits, owner, where.is_warm, finish));
  }

  void perform(sandbox_job job, completion<sandbox_result> done) {
    auto box = sandbox_at(job.where);
    box->want(container_state::running);
    watch_disk(job.where, job.limits, {});
    const auto running =
        std::make_shared<running_job>(std::move(box), std::move(job), *keys_, std::move(done));
    const auto& session = running->job.where.session;
    if (work_.count_of(session) >= max_calls_per_session)
      return running->answer(errors::too_many_operations(
          fmt::format("a sandbox may have {} calls and connections open", max_calls_per_session),
          errors::try_again_soon));
    if (work_.count_of_all_sessions() >= max_calls)
      return running->answer(errors::limit_reached(
          fmt::format("{} sandbox calls are running", max_calls), errors::try_again_soon));
    work description;
    if (const auto* input = std::get_if<v1::write_input>(&running->job.request))
      description.input_bytes = input->content.size();
    if (description.input_bytes > 0 &&
        work_.input_bytes_of(session) + description.input_bytes > max_input_per_session)
      return running->answer(errors::too_many_operations(
          fmt::format("a sandbox's processes may have {} MiB of input waiting",
                      max_input_per_session >> 20U),
          errors::try_again_soon));
    description.session = session;
    description.only_looks = !running->job.operation;
    description.port = running->job.port;
    description.look_in = [running](work& entry) { running->look_in(entry); };
    description.fail = [running](v1::problem cause) { running->answer(std::move(cause)); };
    launch(std::move(description), carry_out(running));
  }

  void suspend(const sandbox_address& where, const completion<sandbox_result>& done) {
    const auto box = sandbox_at(where);
    box->want(where.terms.stops() ? container_state::stopped : container_state::frozen);
    work_.cancel_if([&](const work& one) { return one.session == where.session && one.only_looks; },
                    errors::conflict("the sandbox has been suspended"));
    work description;
    description.session = where.session;
    description.fail = [done](v1::problem cause) { done({std::move(cause)}); };
    launch(std::move(description), suspend(box, done));
  }

  void wake(const sandbox_address& where) { sandbox_at(where)->want(container_state::running); }

  void stop_commands(const sandbox_address& where, const sandbox_policy& limits,
                     const std::vector<operation_id>& commands) {
    guest::kill_commands wanted;
    std::ranges::transform(commands, std::back_inserter(wanted.marks), &operation_id::text);
    work description;
    description.session = where.session;
    description.only_looks = true;
    description.fail = [](const v1::problem&) {};
    launch(std::move(description), kill_commands(sandbox_at(where), limits, wanted));
  }

  task<> remove(std::shared_ptr<backend> engine, container_ref container,
                completion<std::optional<v1::problem>> done) {
    while (starting_.contains(container.session))
      co_await pause_for(20ms);
    forget(container.session);
    co_await engine->remove(container);
    done(std::nullopt);
  }

  void close_port(const session_id& session, std::uint64_t port) {
    work_.cancel_if([&](const work& one) { return one.session == session && one.port == port; },
                    errors::not_found("the port's URL has been taken back"));
  }

  void abandon(const session_id& session) {
    work_.cancel_if([&](const work& one) { return one.session == session; },
                    errors::sandbox_failed("the session has ended"));
    forget(session);
  }

  void abandon_all() {
    is_abandoned_ = true;
    work_.cancel_if([](const work& one) { return !one.is_removal; }, cut_short());
  }

  /// From another thread.
  void stop() {
    if (!thread_.joinable())
      return;
    asio::co_spawn(io_, wind_up(), asio::detached);
    thread_.join();
  }

private:
  std::shared_ptr<sandbox> sandbox_at(const sandbox_address& where) {
    auto& found = sandboxes_[where.session];
    if (!found)
      found = std::make_shared<sandbox>(io_.get_executor(), where, term_);
    found->use(engine_at(where.engine), where.engine);
    return found;
  }

  /// A task that still connects to it must not start it again.
  void forget(const session_id& session) {
    if (const auto gone = sandboxes_.extract(session))
      gone.mapped()->want(container_state::stopped);
  }

  /// However many sandboxes an engine has, it is asked for only so many sizes a second.
  task<> await_turn_to_measure(const std::string& engine) {
    auto& next = next_measurement_[engine];
    next = std::max(next + 50ms, steady::now());
    return pause_for(next - steady::now());
  }

  task<> keep_within_disk_limit(session_id session, sandbox_policy limits, duration pause) {
    const std::function<void(v1::problem)> end_calls = [&](const v1::problem& cause) {
      work_.cancel_if([&](const work& one) { return one.session == session; }, cause);
    };
    for (;;) {
      co_await pause_for(pause);
      const auto found = sandboxes_.find(session);
      if (is_abandoned_ || found == sandboxes_.end() || !found->second->disk())
        co_return;
      const auto box = found->second;
      co_await await_turn_to_measure(box->engine_name());
      const auto began = steady::now();
      try {
        if (!starting_.contains(session))
          if (const bool was_stopped = co_await box->enforce_disk_limit(end_calls); was_stopped) {
            co_await box->guest(0, limits);
            sandbox_result restart;
            box->describe_boot(restart);
            on_restart_(session, std::move(restart));
          }
      } catch (const std::exception&) {
        // The next round tries again, and the next call starts a container that has stopped.
      }
      if (const auto& disk = box->disk())
        pause = disk->time_to_next(std::chrono::ceil<duration>(steady::now() - began));
    }
  }

  static task<> suspend(std::shared_ptr<sandbox> box, completion<sandbox_result> done) {
    co_await box->suspend();
    done({v1::done{}});
  }

  static task<> start(std::shared_ptr<sandbox> box, sandbox_policy limits, store_id owner,
                      bool is_warm, completion<sandbox_result> finish) {
    auto id = co_await box->start(limits, owner, is_warm);
    sandbox_result result{.reply = v1::done{}, .container_id = std::move(id)};
    box->describe_boot(result);
    finish(std::move(result));
  }

  task<> carry_out(std::shared_ptr<running_job> running) {
    const auto& job = running->job;
    std::exception_ptr lost;
    try {
      co_await running->box->require_room_for(job.request);
      auto reply = co_await serve_request(running->call, running->job.request);
      co_return running->answer(std::move(reply));
    } catch (const link_lost&) {
      lost = std::current_exception();
    }
    try {
      // If it has died with its container, the engine takes a moment longer to know that.
      co_await running->box->require_running();
      co_await pause_for(300ms);
      co_await running->box->require_running();
    } catch (const death&) {
      throw;
    } catch (const failure&) {
      lost = std::current_exception();
    }
    if (std::holds_alternative<v1::exec>(job.request) && sandboxes_.contains(job.where.session))
      stop_commands(job.where, job.limits, {job.operation.value()});
    std::rethrow_exception(lost);
  }

  task<> wind_up() {
    is_abandoned_ = true;
    while (work_.size() > 0) {
      work_.cancel_if([](const work&) { return true; }, cut_short());
      co_await pause_for(1ms);
    }
    for (const auto& [session, box] : sandboxes_)
      box->disconnect("the daemon is stopping");
    io_.stop();
  }

  asio::io_context io_{1};
  backend_maker make_backend_;
  leadership leads_;
  std::shared_ptr<const store::keyring> keys_;
  std::uint64_t term_ = 0;
  container_engine::restart_listener on_restart_;
  std::map<std::string, steady::time_point> next_measurement_;
  std::map<std::string, std::pair<engine_settings, std::shared_ptr<backend>>> engines_;
  std::map<session_id, std::shared_ptr<sandbox>> sandboxes_;
  std::set<session_id> starting_;
  work_list work_{io_};
  bool is_abandoned_ = false;
  std::thread thread_{[this] {
    const auto busy = asio::make_work_guard(io_);
    io_.run();
  }};
};

hub::hub(backend_maker make_backend, std::function<bool()> leads,
         std::shared_ptr<const store::keyring> keys)
    : state_{std::make_unique<state>(std::move(make_backend), std::move(leads), std::move(keys))} {}

hub::~hub() {
  stop();
}

void hub::begin_term(std::uint64_t term, restart_listener on_restart) {
  state_->post([term, on_restart = std::move(on_restart)](state& self) {
    self.begin_term(term, on_restart);
  });
}

void hub::adopt(const sandbox_address& where, const sandbox_policy& limits) {
  state_->post([=](state& self) { self.watch_disk(where, limits, 1s); });
}

void hub::suspend(const sandbox_address& where, completion<sandbox_result> done) {
  state_->post([=, done = std::move(done)](state& self) { self.suspend(where, done); });
}

void hub::identify(const engine_settings& engine, completion<or_problem<std::string>> done) {
  state_->post([engine, done = std::move(done)](state& self) {
    work description;
    description.fail = done;
    self.launch(std::move(description), tell_identity(self.engine_at(engine), done));
  });
}

void hub::start(const sandbox_address& where, const sandbox_policy& limits, const store_id& owner,
                completion<sandbox_result> done) {
  state_->post(
      [=, done = std::move(done)](state& self) { self.start(where, limits, owner, done); });
}

void hub::perform(sandbox_job job, completion<sandbox_result> done) {
  state_->post([job = std::make_shared<sandbox_job>(std::move(job)),
                done = std::move(done)](state& self) { self.perform(std::move(*job), done); });
}

void hub::stop_commands(const sandbox_address& where, const sandbox_policy& limits,
                        std::vector<operation_id> commands) {
  state_->post([=, commands = std::move(commands)](state& self) {
    self.wake(where);
    self.stop_commands(where, limits, commands);
  });
}

void hub::close_port(const session_id& session, std::uint64_t port) {
  state_->post([=](state& self) { self.close_port(session, port); });
}

void hub::list_containers(const engine_settings& engine, const store_id& owner,
                          completion<or_problem<std::vector<labelled_container>>> done) {
  state_->post([=, done = std::move(done)](state& self) {
    work description;
    description.fail = done;
    self.launch(std::move(description), tell_containers(self.engine_at(engine), owner, done));
  });
}

void hub::abandon(const session_id& session) {
  state_->post([=](state& self) { self.abandon(session); });
}

void hub::abandon_all() {
  state_->post(&state::abandon_all);
}

void hub::remove(const pending_cleanup& owed, const engine_settings& engine,
                 completion<std::optional<v1::problem>> done) {
  const container_ref container{owed.engine.value(), owed.session, owed.container_id};
  state_->post([=, done = std::move(done)](state& self) {
    work description;
    description.is_removal = true;
    description.fail = done;
    self.launch(std::move(description), self.remove(self.engine_at(engine), container, done));
  });
}

void hub::stop() {
  state_->stop();
}

} // namespace curfew::sandboxes
