#pragma once

#include "app/servers/http/server.hpp"

namespace curfew::e2b {

/// Speaks E2B's API and that of its sandboxes. Its listener must have one thread.
std::shared_ptr<http::handler> make_handler(const http::backend& target,
                                            std::optional<preview_origin> previews,
                                            std::string scheme);

} // namespace curfew::e2b
