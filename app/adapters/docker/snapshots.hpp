// A snapshot is an image that has the snapshot's id as its tag. Each of these throws `failure`.

#pragma once

#include "app/adapters/docker/api.hpp"

namespace curfew::docker {

std::string image_of(const snapshot_id& id);
bool is_snapshot(std::string_view image);
/// The same for an image as the engine describes it, which a caller may have named by its id.
bool describes_snapshot(const boost::json::value& image);

/// `container` is the engine's description of it. Also throws `problem_error`.
task<snapshot_details> commit(api& engine, boost::json::value container,
                              const snapshot_record& wanted);
task<sandboxes::piece_source> export_root(api& engine, snapshot_id id);
/// Returns its size.
task<std::uint64_t> import_root(api& engine, snapshot_id id, sandboxes::piece_source archive);
task<> remove_snapshot_image(api& engine, snapshot_id id);

} // namespace curfew::docker
