#pragma once

#include "app/config/config.hpp"
#include "messages/ids.hpp"

#include <functional>
#include <stop_token>

namespace curfew::cluster {

constexpr std::string_view snapshot_path = "/v1/cluster/snapshot";

/// Builds a checkpoint in `directory` from the peer at `url`, and returns its position in the log.
/// Calls `meanwhile` many times a second. Throws `store::failure`.
log_index fetch_snapshot(const std::string& url, const std::string& secret,
                         const net::tls_files& tls, const std::filesystem::path& directory,
                         const std::stop_token& stop, const std::function<void()>& meanwhile);

} // namespace curfew::cluster
