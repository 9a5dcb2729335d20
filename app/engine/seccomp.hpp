#pragma once

#include <boost/json/object.hpp>

#include <set>

namespace curfew::engine {

/// The host's usual profile as a runtime takes it, for a container with these capabilities. As with
/// Docker, making namespaces takes SYS_ADMIN.
boost::json::object seccomp_filter(const std::set<std::string>& capabilities);

} // namespace curfew::engine
