#include "app/servers/e2b/snapshots.hpp"

#include "messages/validation/field_checks.hpp"

namespace curfew::e2b {

std::vector<std::string> names_for(const control_call& call, const std::string& name,
                                   const std::vector<std::string>& tags) {
  constexpr std::size_t most_tags = 32;
  const auto bare = name.substr(0, name.find(':'));
  if (call.policy_named(bare))
    throw problem_error{errors::invalid_field("name", "is that of a policy, which would hide it")};
  if (tags.size() > most_tags)
    throw problem_error{errors::invalid_field("tags", fmt::format("may be {} at most", most_tags))};
  std::vector<std::string> all(tags.empty() || bare != name ? 1 : 0, name);
  for (const auto& tag : tags)
    all.push_back(fmt::format("{}:{}", bare, tag));
  for (auto& one : all) {
    if (const auto complaint = field_checks::check(one, v1::must_be::snapshot_name{}))
      throw problem_error{errors::invalid_field(one == name ? "name" : "tags", *complaint)};
    one = snapshot_name_of(one);
  }
  return all;
}

std::string tag_in(const std::string& name) {
  const auto colon = name.find(':');
  return colon != std::string::npos ? name.substr(colon + 1) : "default";
}

task<bool> succeeds(calls::service_client& service, v1::start_process probe,
                    steady::time_point give_up) {
  using namespace std::chrono_literals;
  probe.timeout_ms = std::max(std::chrono::ceil<v1::milliseconds>(give_up - steady::now()), 1ms);
  const auto started = co_await service.ask(probe);
  const v1::get_process asking{probe.session_id, started.id, *probe.timeout_ms + 1s};
  const auto ended = co_await service.ask(asking);
  if (ended.exit_code != 0U)
    co_await pause_for(200ms);
  co_return ended.exit_code == 0U;
}

} // namespace curfew::e2b
