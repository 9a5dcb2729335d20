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
    // As `add_message_type` does, but without vectors and streams of it, which are never sent.
    const auto name = "curfew::v1::" + std::string{Message::name};
    config.type_names_by_rtti.emplace(typeid(Message), name);
    config.value_factories_by_name.emplace(name, &caf::make_type_erased_value<Message>);
    config.value_factories_by_rtti.emplace(typeid(Message), &caf::make_type_erased_value<Message>);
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

caf::message to_message(request body) {
  return std::visit([](auto& content) { return caf::make_message(std::move(content)); }, body);
}

caf::message to_message(reply body) {
  if (auto* refusal = std::get_if<problem>(&body))
    return caf::make_message(to_error(std::move(*refusal)));
  return std::visit([](auto& content) { return caf::make_message(std::move(content)); }, body);
}

std::optional<request> take_request(caf::type_erased_tuple& content) {
  std::optional<request> result;
  boost::mp11::mp_for_each<boost::mp11::mp_transform<std::type_identity, request>>(
      [&]<class T>(std::type_identity<T>) {
        if (!result && content.size() == 1 && content.match_element<T>(0))
          result.emplace(content.move_if_unshared<T>(0));
      });
  return result;
}

} // namespace curfew::v1
