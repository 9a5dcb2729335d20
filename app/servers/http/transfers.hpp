// Files and archives of any size, which go between the client and the sandbox a piece at a time.

#pragma once

#include "actors/runtime/caller.hpp"
#include "app/servers/http/exchange.hpp"

namespace curfew::http {

/// Has the body that is still to come go to the sandbox, once that is ready for it.
void add_upload(caller& from, const exchange_ptr& client);

/// Lets the answer be a stream, if it is too long for a reply. Such a stream is cut off without its
/// proper end if the call fails.
void add_download(caller& from, const exchange_ptr& client, std::string_view media_type);

} // namespace curfew::http
