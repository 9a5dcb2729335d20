// The actor that the daemon publishes, for programs that use CAF themselves.

#pragma once

#include "wire.hpp"

#include <caf/error.hpp>
#include <caf/fwd.hpp>
#include <caf/replies_to.hpp>
#include <caf/sec.hpp>
#include <caf/typed_actor.hpp>

namespace curfew::v1 {

template <class Request>
using answers = typename caf::replies_to<Request>::template with<reply_to<Request>>;

/// Answers every request with its reply, or with an error that `to_problem` unpacks. A handle with
/// fewer signatures than the daemon offers still connects, so older programs keep working.
using service_actor = boost::mp11::mp_rename<
    boost::mp11::mp_transform<answers, boost::mp11::mp_append<request, feed_request>>,
    caf::typed_actor>;

/// Registers every published message under its name, such as "curfew::v1::touch", and turns on
/// heartbeats, without which the daemon drops a quiet connection. Call it before the system starts.
void configure(caf::actor_system_config& config);

caf::error to_error(problem refusal);

/// The problem inside an error from the daemon. CAF's own errors get the code "unreachable".
problem to_problem(const caf::error& error);

// Between CAF's messages and the variants, for code that treats all requests alike. A problem
// becomes an error. CAF's templates for so many types are slow to compile, and these do it once.

caf::message to_message(request body);
caf::message to_message(reply body);
std::optional<request> take_request(caf::type_erased_tuple& content);

/// CAF's encoding is positional, so it sees each message as one string of tagged fields.
template <class Inspector, published Message>
typename Inspector::result_type inspect(Inspector& f, Message& x) {
  std::string bytes;
  if constexpr (Inspector::reads_state) {
    bytes = to_wire(&x);
    return f(bytes);
  } else {
    if (auto error = f(bytes))
      return error;
    return from_wire(bytes, &x) ? caf::error{} : caf::make_error(caf::sec::invalid_argument);
  }
}

} // namespace curfew::v1
