#include "app/adapters/sandbox/hub.hpp"

#include "app/adapters/sandbox/image_jobs.hpp"
#include "app/adapters/sandbox/running_job.hpp"
#include "app/posix/transfer.hpp"

#include <boost/algorithm/string/replace.hpp>
#include <boost/asio/co_spawn.hpp>
#include <boost/asio/detached.hpp>
#include <boost/asio/post.hpp>
#include <fmt/format.h>

#include <thread>

namespace curfew::sandboxes {
namespace {

using namespace std::chrono_literals;

/// Open WebSockets count too.
constexpr std::size_t max_calls = 8192;
constexpr std::size_t max_calls_per_session = 512;
/// A process may be slow to read, and meanwhile its input takes the room that all requests share.
constexpr std::size_t max_input_per_session = std::size_t{32} << 20U;

/// `keeps` is what the task refers to.
template <class Answer, class Done>
task<> tell(std::shared_ptr<void> keeps, task<Answer> asking, Done done) {
  auto answer = co_await std::move(asking);
  done(std::move(answer));
  keeps.reset();
}

/// The public functions only post to its thread.
class threaded_hub final : public hub {
public:
  threaded_hub(backend_maker make_backend, leadership leads)
      : make_backend_{std::move(make_backend)}, leads_{std::move(leads)} {}
  threaded_hub(const threaded_hub&) = delete;
  threaded_hub& operator=(const threaded_hub&) = delete;
  ~threaded_hub() override { stop(); }

  void begin_term(store_id owner, std::uint64_t term, listener listening) override {
    asio::post(io_, [=, this] { shared_ = {owner, term, listening}; });
  }

  void describe(const engine_settings& settings,
                completion<or_problem<engine_description>> done) override {
    asio::post(io_, [=, this] {
      const auto engine = engine_at(settings);
      launch({.fail = done}, tell(engine, engine->describe(), done));
    });
  }

  void list_containers(const engine_settings& settings,
                       completion<or_problem<std::vector<labelled_container>>> done) override {
    asio::post(io_, [=, this] {
      const auto engine = engine_at(settings);
      launch({.fail = done}, tell(engine, engine->list(shared_.owner), done));
    });
  }

  void manage_images(const engine_settings& settings, std::shared_ptr<image_job> job,
                     completion<v1::reply> done) override {
    asio::post(io_, [=, this] {
      const auto engine = engine_at(settings);
      launch({.fail = done}, tell(engine, serve_image_job(*engine, settings.name, job), done));
    });
  }

  /// A session's end does not abandon it: the engine would go on, and the removal could come first.
  void act(container_action action, const sandbox_address& where,
           completion<observation> done) override {
    asio::post(io_, [=, this] {
      const auto& session = where.sandbox.session;
      const auto box = sandbox_at(where);
      const auto& asked = where.sandbox.suspension;
      if (asked && asked->is_forced &&
          (action == container_action::freeze || action == container_action::hibernate ||
           action == container_action::stop))
        cancel_jobs(session, errors::ended_by_pause());
      if (action == container_action::freeze || action == container_action::hibernate)
        work_.cancel_if([&](const work& one) { return one.session == session && one.is_passive; },
                        errors::conflict("the sandbox has been suspended"));
      if (action == container_action::stop)
        cancel_jobs(session, box->cause_of_interruption());
      if (where.snapshot && where.snapshot->has_memory && box->can_save_memory())
        cancel_jobs(session, interruption_for_snapshot());
      if (action == container_action::remove)
        sandboxes_.erase(session);
      const auto go_on = [=, this](observation seen) {
        if (seen.state == container_state::running && where.egress && box->is_gateway_down())
          reopen_gateway(box, where);
        if (seen.state != container_state::absent && !std::exchange(box->is_measured, true))
          asio::co_spawn(io_, keep_measuring(box), asio::detached);
        done(std::move(seen));
      };
      launch({.fail = [done](v1::problem cause) { done({std::move(cause)}); }},
             tell(box, box->act(action, where), go_on));
      if (action == container_action::inspect)
        watch_disk(box, 1s);
    });
  }

  void perform(const sandbox_address& where, std::shared_ptr<sandbox_job> job,
               completion<sandbox_result> done) override {
    asio::post(io_, [=, this] {
      const auto running = std::make_shared<running_job>(sandbox_at(where), job, done,
                                                         condition{io_.get_executor()});
      const bool feeds_process = std::holds_alternative<guest::write_input>(job->call);
      if (job->transfer) {
        job->transfer->tenant = where.sandbox.tenant.name();
        job->transfer->host = boost::replace_all_copy(where.sandbox.terms.preview_host.value_or(""),
                                                      "{port}", std::to_string(job->port()));
      }
      work description{.session = job->session,
                       .tenant = where.sandbox.tenant,
                       .port = job->port(),
                       .input_bytes = feeds_process && job->input ? job->input->size() : 0,
                       .is_passive = !job->hold,
                       .is_counted = !job->is_watch,
                       .poll = [running](work& entry) { running->poll(entry); },
                       .fail = [running](v1::problem cause) { running->answer(std::move(cause)); }};
      if (auto refusal = job->is_watch ? std::nullopt : check_room(description, job->tenants))
        return running->answer(std::move(*refusal));
      watch_disk(running->box, 500ms);
      launch(std::move(description), task_for(running));
    });
  }

  void close_port(const session_id& session, std::uint64_t port) override {
    asio::post(io_, [=, this] {
      work_.cancel_if([&](const work& one) { return one.session == session && one.port == port; },
                      errors::port_closed());
    });
  }

  void set_egress(const session_id& session, egress::grant_ptr given) override {
    asio::post(io_, [=, this] {
      if (const auto found = sandboxes_.find(session); found != sandboxes_.end())
        found->second->set_egress(given);
    });
  }

  void abandon(const session_id& session) override {
    set_egress(session, nullptr);
    asio::post(io_, [=, this] {
      cancel_jobs(session, errors::session_ended("the session has ended"));
      if (const auto gone = sandboxes_.extract(session))
        gone.mapped()->abandon();
    });
  }

  void abandon_all() override {
    asio::post(io_, [this] { cancel_all(); });
  }

  void stop() override {
    if (!thread_.joinable())
      return;
    asio::co_spawn(io_, wind_up(), asio::detached);
    thread_.join();
  }

private:
  void launch(work description, task<> body) {
    if (is_abandoned_)
      description.fail(errors::shutting_down());
    else
      work_.launch(std::move(description), std::move(body));
  }

  task<> task_for(const std::shared_ptr<running_job>& next) {
    const auto& session = next->job->session;
    if (const auto* command = std::get_if<guest::run>(&next->job->call);
        command != nullptr && command->is_kept == true) {
      const std::pair key{session, command->command.mark};
      kept_[key] = next;
      next->done = [this, key, done = std::move(next->done)](sandbox_result result) {
        kept_.erase(key);
        done(std::move(result));
      };
    }
    if (const auto* repeat = std::get_if<guest::join>(&next->job->call))
      if (const auto found = kept_.find({session, repeat->mark}); found != kept_.end())
        if (auto first = found->second.lock())
          return join(next, std::move(first));
    return carry_out(next);
  }

  /// Its programs go on without any call, so the daemon must reach its guest unasked.
  void reopen_gateway(const std::shared_ptr<sandbox>& box, const sandbox_address& where) {
    const auto& id = where.sandbox.session;
    if (sandboxes_.contains(id))
      launch({.session = id,
              .tenant = where.sandbox.tenant,
              .is_passive = true,
              .fail = [](const v1::problem&) {}},
             sandbox::reopen_gateway(box));
  }

  void cancel_jobs(const session_id& session, const v1::problem& cause) {
    work_.cancel_if([&](const work& one) { return one.session == session; }, cause);
  }

  void cancel_all() {
    is_abandoned_ = true;
    work_.cancel_if([](const work&) { return true; }, errors::cut_short());
  }

  [[nodiscard]] std::optional<v1::problem> check_room(const work& next, std::size_t tenants) const {
    const auto own = work_.load_of(next.session.value());
    if (own.calls >= max_calls_per_session)
      return errors::too_many_operations(
          fmt::format("a sandbox may have {} calls and connections open", max_calls_per_session),
          errors::try_again_soon);
    if (!work_.calls().admits(next.tenant, 1, {max_calls, tenants}))
      return errors::limit_reached(fmt::format("{}{} sandbox calls are running",
                                               tenants > 1 ? "this tenant's share of " : "",
                                               max_calls),
                                   errors::try_again_soon);
    if (next.input_bytes > 0 && own.input_bytes + next.input_bytes > max_input_per_session)
      return errors::too_many_operations(
          fmt::format("a sandbox's processes may have {} MiB of input waiting",
                      max_input_per_session >> 20U),
          errors::try_again_soon);
    return std::nullopt;
  }

  std::shared_ptr<backend> engine_at(const engine_settings& settings) {
    auto& [known, engine] = engines_[settings.name];
    if (!engine || settings != known) {
      engine = make_backend_(io_, settings, leads_);
      engine->follow(shared_.owner, [this](const session_id& changed) {
        shared_.tell.on_alert(changed, sandbox_alert::in_doubt);
      });
    }
    known = settings;
    return engine;
  }

  std::shared_ptr<sandbox> sandbox_at(const sandbox_address& where) {
    auto& found = sandboxes_[where.sandbox.session];
    if (!found)
      found = std::make_shared<sandbox>(io_.get_executor(), where, shared_);
    found->use(engine_at(where.engine), where);
    return found;
  }

  void watch_disk(const std::shared_ptr<sandbox>& box, duration first) {
    if (box->disk() && !std::exchange(box->is_watched, true))
      asio::co_spawn(io_, keep_within_disk_limit(box, first), asio::detached);
  }

  /// However many sandboxes an engine has, it is asked for only so many sizes a second.
  task<> await_turn_to_measure(const std::string& engine) {
    auto& next = next_measurement_[engine];
    next = std::max(next + 50ms, steady::now());
    return pause_for(next - steady::now());
  }

  task<> keep_within_disk_limit(std::weak_ptr<sandbox> watched, duration pause) {
    for (;;) {
      co_await pause_for(pause);
      const auto box = watched.lock();
      if (is_abandoned_ || !box)
        co_return;
      if (box->is_awake())
        co_await await_turn_to_measure(box->engine_name());
      const auto began = steady::now();
      co_await box->check_disk();
      const auto& disk = box->disk();
      if (!disk)
        co_return;
      pause = disk->time_to_next(std::chrono::ceil<duration>(steady::now() - began));
    }
  }

  /// However many sandboxes there are, only so many are measured a second.
  task<> keep_measuring(std::weak_ptr<sandbox> measured) {
    for (duration pause = 200ms; !is_abandoned_;
         pause = std::max<duration>(2s, 50ms * sandboxes_.size())) {
      co_await pause_for(pause);
      const auto box = measured.lock();
      if (!box)
        co_return;
      co_await box->measure();
    }
  }

  task<> wind_up() {
    for (cancel_all(); work_.size() > 0; cancel_all())
      co_await pause_for(1ms);
    for (const auto& [session, box] : sandboxes_)
      box->disconnect("the daemon is stopping");
    io_.stop();
  }

  sandbox::service shared_;
  asio::io_context io_{1};
  backend_maker make_backend_;
  leadership leads_;
  std::map<std::string, steady::time_point> next_measurement_;
  std::map<std::string, std::pair<engine_settings, std::shared_ptr<backend>>> engines_;
  std::map<session_id, std::shared_ptr<sandbox>> sandboxes_;
  /// The jobs that run commands with nonces, by their marks.
  std::map<std::pair<session_id, std::string>, std::weak_ptr<running_job>> kept_;
  work_list work_{io_};
  bool is_abandoned_ = false;
  std::thread thread_{[this] {
    const auto busy = asio::make_work_guard(io_);
    io_.run();
  }};
};

} // namespace

std::shared_ptr<hub> start_hub(backend_maker make_backend, std::function<bool()> leads) {
  return std::make_shared<threaded_hub>(std::move(make_backend), std::move(leads));
}

} // namespace curfew::sandboxes
