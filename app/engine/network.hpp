#pragma once

#include "app/engine/system.hpp"

namespace curfew::engine {

/// For a container whose connections are redirected. Any address would do but a loopback one.
constexpr std::string_view resolver_settings = "nameserver 198.18.0.2\n";

/// In the network namespace of that process, which has only loopback: hands every TCP connection
/// and DNS query that would leave to the guest. Nothing about that is trusted.
void redirect_to_guest(const descriptor& process);

} // namespace curfew::engine
