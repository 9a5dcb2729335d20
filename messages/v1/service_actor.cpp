#include "service_actor.hpp"

#include <caf/actor_system_config.hpp>
#include <caf/make_message.hpp>

namespace curfew::v1 {
namespace {

constexpr auto error_category = caf::atom("curfew");

} // namespace

void configure(caf::actor_system_config& config) {
  config.set("middleman.heartbeat-interval", caf::timespan{std::chrono::milliseconds{500}});
  boost::mp11::mp_for_each<message>([&]<class Message>(const Message&) {
    config.add_message_type<Message>("curfew::v1::" + std::string{Message::name});
  });
}

caf::error to_error(problem refusal) {
  return {1, error_category, caf::make_message(std::move(refusal))};
}

problem to_problem(const caf::error& error) {
  if (error && error.category() == error_category && error.context().match_elements<problem>())
    return error.context().get_as<problem>(0);
  return {.code = "unreachable",
          .detail = "lost the daemon: " + caf::to_string(error),
          .outcome = "unknown"};
}

} // namespace curfew::v1
