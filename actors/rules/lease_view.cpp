#include "actors/rules/lease_view.hpp"

#include "messages/errors.hpp"

namespace curfew {

std::string id_of(const lease& held) {
  return held.secret.text() + (held.session ? held.session->text() : "");
}

std::optional<session_id> session_in(std::string_view lease_id) {
  return session_id::parse(lease_id.substr(std::min(lease_id.size(), 2 * sizeof(id_bytes))));
}

v1::milliseconds remaining(const lease& held, service_time now) {
  return std::chrono::floor<v1::milliseconds>(std::max(held.deadline - now, duration::zero()));
}

v1::problem held_by(const lease& held, service_time now) {
  auto result =
      errors::lease_held("this key is held by \"" + held.owner + '"', held.deadline - now);
  result.owner = held.owner;
  result.agent_id = held.agent_id;
  return result;
}

v1::problem lost() {
  return errors::lease_lost("this lease has expired or been released, or is not one of this key");
}

} // namespace curfew
