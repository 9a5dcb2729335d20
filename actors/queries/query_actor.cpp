#include "actors/queries/query_actor.hpp"

#include "actors/queries/executor.hpp"
#include "actors/runtime/call.hpp"
#include "actors/runtime/logging.hpp"

namespace curfew {
namespace {

class query_state {
public:
  query_state(query_actor::pointer self, const query_links& links,
              std::shared_ptr<const store::collection> source, std::shared_ptr<leaderboards> boards)
      : self_{self}, links_{links}, source_{std::move(source)}, boards_{std::move(boards)} {}

  query_state(const query_state&) = delete;
  query_state& operator=(const query_state&) = delete;
  ~query_state() { links_.waiting.close(); }

  query_actor::behavior_type make_behavior() {
    self_->send(self_, msg::run_next_query{});
    return {[this](msg::run_next_query) {
      if (const auto next = links_.waiting.take(self_)) {
        next->call->answer(results_for(*next));
        self_->send(self_, msg::run_next_query{});
      }
    }};
  }

private:
  v1::results results_for(const query& given) {
    if (given.call->is_abandoned())
      return {};
    const auto start = links_.clock.uptime();
    auto result = serve_as<server::queries, v1::results>(given.call->request(), [&](auto& body) {
      return executor_.run(body, given, links_.clock.now().wall);
    });
    links_.metrics.queries.add(name_of(given.level));
    links_.metrics.run_time.observe(links_.clock.uptime() - start);
    return result;
  }

  void report_damage(std::string_view cause) {
    logging::write(logging::level::warning, "a query went without text", {{"cause", cause}});
    self_->send(links_.text_indexer, msg::text_index_damaged{});
  }

  query_actor::pointer self_;
  query_links links_;
  std::shared_ptr<const store::collection> source_;
  std::shared_ptr<leaderboards> boards_;
  executor executor_{*source_, *boards_, [this](std::string_view cause) { report_damage(cause); }};
};

} // namespace

std::vector<query_actor> spawn_query_pool(const spawner& actors, const query_links& links,
                                          const std::shared_ptr<const store::collection>& source,
                                          std::size_t threads) {
  const auto boards = std::make_shared<leaderboards>();
  std::vector<query_actor> pool(threads);
  for (auto& worker : pool)
    worker =
        actors.spawn<query_actor, query_state, runs_on::low_priority_thread>(links, source, boards);
  return pool;
}

} // namespace curfew
