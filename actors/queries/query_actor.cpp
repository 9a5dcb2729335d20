#include "actors/queries/query_actor.hpp"

#include "actors/dispatch/call.hpp"
#include "actors/queries/executor.hpp"
#include "actors/spawn.hpp"
#include "actors/telemetry/logging.hpp"

namespace curfew {
namespace {

class query_state {
public:
  query_state(query_actor::pointer self, context_ptr shared,
              std::shared_ptr<const store::collection> source, std::shared_ptr<leaderboards> boards)
      : self_{self}, context_{std::move(shared)}, source_{std::move(source)},
        boards_{std::move(boards)} {}

  query_state(const query_state&) = delete;
  query_state& operator=(const query_state&) = delete;
  ~query_state() { context_->queries.close(); }

  query_actor::behavior_type make_behavior() {
    give_way_to_sessions(*context_);
    self_->send(self_, step_atom::value);
    return {[this](step_atom) {
      if (const auto next = context_->queries.take(self_)) {
        next->answer(results_for(*next));
        self_->send(self_, step_atom::value);
      }
    }};
  }

private:
  v1::results results_for(call& next) {
    if (next.is_abandoned())
      return {};
    const auto& given = *next.query();
    const auto start = context_->clock.uptime();
    const auto now = context_->clock.now().wall;
    const auto* wanted = std::get_if<v1::retrieve>(&next.request());
    auto result = wanted != nullptr
                      ? executor_.run(*wanted, given, now)
                      : executor_.run(std::get<v1::search>(next.request()), given, now);
    context_->metrics.queried(given.level, context_->clock.uptime() - start);
    return result;
  }

  void report_damage(std::string_view cause) {
    logging::write(logging::level::warning, "a query went without text", {{"cause", cause}});
    self_->send(context_->text_indexer, restore_atom::value);
  }

  query_actor::pointer self_;
  context_ptr context_;
  std::shared_ptr<const store::collection> source_;
  std::shared_ptr<leaderboards> boards_;
  executor executor_{*source_, *boards_, [this](std::string_view cause) { report_damage(cause); }};
};

} // namespace

std::vector<query_actor> spawn_query_pool(caf::actor_system& system, const context_ptr& shared,
                                          const std::shared_ptr<const store::collection>& source) {
  const auto boards = std::make_shared<leaderboards>();
  std::vector<query_actor> pool(shared->settings.query_threads);
  for (auto& worker : pool)
    worker = spawn_vital<query_actor, query_state, blocks::on_disk>(system, shared, source, boards);
  return pool;
}

} // namespace curfew
