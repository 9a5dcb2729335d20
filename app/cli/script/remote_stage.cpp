#include "app/cli/script/remote_stage.hpp"

#include <thread>

namespace curfew::script {

void remote_stage::send(const std::string& client, v1::request request, reply_handler on_reply) {
  connected(client).send(std::move(request), std::move(on_reply));
}

std::optional<v1::notice> remote_stage::next_notice(const std::string& client, duration wait) {
  return connected(client).next_notice(std::chrono::ceil<v1::milliseconds>(wait));
}

void remote_stage::advance(duration span) {
  std::this_thread::sleep_for(span);
}

client& remote_stage::connected(const std::string& name) {
  if (const auto found = clients_.find(name); found != clients_.end())
    return found->second;
  auto made =
      client::connect(daemon_.host, daemon_.port, std::chrono::ceil<v1::milliseconds>(patience()));
  if (!made)
    throw std::runtime_error{made.problem().detail};
  return clients_.emplace(name, *std::move(made)).first->second;
}

} // namespace curfew::script
