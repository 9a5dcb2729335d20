// A session as E2B's SDKs know a sandbox.

#pragma once

#include "app/servers/e2b/control_call.hpp"

namespace curfew::e2b {

boost::json::object sandbox_info_of(const v1::session& session, const reloadable_settings& rules);

/// The same with the tokens that open it to this caller.
boost::json::object info_with_access(const v1::session& session, const control_call& call);

} // namespace curfew::e2b
