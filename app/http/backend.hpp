#pragma once

#include "actors/dispatch/reception.hpp"
#include "app/node.hpp"

namespace curfew::http {

/// All that the routes lead to.
struct backend {
  reception& front;
  const node& core;
  const std::atomic<std::shared_ptr<const std::vector<token>>>& tokens;
};

} // namespace curfew::http
