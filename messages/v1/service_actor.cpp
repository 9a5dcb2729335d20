#include "service_actor.hpp"

#include <caf/actor_system_config.hpp>
#include <caf/deep_to_string.hpp>
#include <caf/deserializer.hpp>
#include <caf/detail/dynamic_message_data.hpp>
#include <caf/make_message.hpp>
#include <caf/serializer.hpp>

namespace curfew::v1 {
namespace {

constexpr auto error_category = caf::atom("curfew");

/// A published message as CAF holds it. It sends the bytes that `inspect` does. With CAF's own
/// templates, which repeat all of this for each type, this file takes a minute to compile.
class published_value : public caf::type_erased_value {
public:
  caf::error load(caf::deserializer& source) override {
    std::string bytes;
    if (auto error = source(bytes))
      return error;
    return from_wire(bytes, content_) ? caf::error{} : caf::make_error(caf::sec::invalid_argument);
  }

  caf::error save(caf::serializer& sink) const override {
    auto bytes = to_wire(content_);
    return sink(bytes);
  }

  [[nodiscard]] std::string stringify() const override {
    return caf::deep_to_string(to_wire(content_));
  }

protected:
  message_pointer content_;
};

template <published Message>
class value_of final : public published_value {
public:
  explicit value_of(Message initial) : value_{std::move(initial)} { content_ = &value_; }

  static caf::type_erased_value_ptr make(Message initial) {
    return caf::type_erased_value_ptr{new value_of{std::move(initial)}};
  }
  static caf::type_erased_value_ptr make_empty() { return make({}); }

  [[nodiscard]] caf::rtti_pair type() const override { return {0, &typeid(Message)}; }
  [[nodiscard]] const void* get() const override { return &value_; }
  void* get_mutable() override { return &value_; }
  [[nodiscard]] caf::type_erased_value_ptr copy() const override { return make(value_); }

private:
  Message value_;
};

caf::message message_of(caf::type_erased_value_ptr content) {
  auto data = caf::make_counted<caf::detail::dynamic_message_data>();
  data->append(std::move(content));
  return caf::message{caf::message::data_ptr{data.release(), false}};
}

template <class... Messages>
caf::message message_of(std::variant<Messages...> body) {
  return message_of(
      std::visit([]<class T>(T& content) { return value_of<T>::make(std::move(content)); }, body));
}

/// As `add_message_type` does, but without vectors and streams of it, which are never sent.
void add_type(caf::actor_system_config& config, std::string_view short_name,
              const std::type_info& type, caf::type_erased_value_ptr (*make)()) {
  const auto name = "curfew::v1::" + std::string{short_name};
  config.type_names_by_rtti.emplace(type, name);
  config.value_factories_by_name.emplace(name, make);
  config.value_factories_by_rtti.emplace(type, make);
}

} // namespace

void configure(caf::actor_system_config& config) {
  config.set("middleman.heartbeat-interval", caf::timespan{std::chrono::milliseconds{500}});
  [&]<class... Messages>(std::variant<Messages...>*) {
    (add_type(config, Messages::name, typeid(Messages), &value_of<Messages>::make_empty), ...);
  }(static_cast<message*>(nullptr));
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
  return message_of(std::move(body));
}

caf::message to_message(reply body) {
  if (auto* refusal = std::get_if<problem>(&body))
    return caf::make_message(to_error(std::move(*refusal)));
  return message_of(std::move(body));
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
