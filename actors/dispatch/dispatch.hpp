#pragma once

#include "actors/dispatch/caller.hpp"

namespace curfew {

struct context;
class call;

/// The one way in, for every transport: validates a request and sends it to the actor that serves
/// it. Runs on the caller's thread and never blocks.
void dispatch(const std::shared_ptr<context>& shared, v1::request request, caller from);

/// Sends a call to its session's actor. Returns it instead if there is none.
[[nodiscard]] std::shared_ptr<call> deliver(context& shared, std::shared_ptr<call> next,
                                            bool lends_thread = false);

} // namespace curfew
