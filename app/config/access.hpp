#pragma once

#include "app/config/config.hpp"
#include "app/config/setting.hpp"

namespace curfew {

/// Takes the policies as read. The patterns of resources need the tenants.
void read_tenants(const setting& root, reloadable_settings& rules);

/// Takes the tenants and the resources as read.
void read_tokens(const setting& root, config& result);

/// Compiles a pattern that has been read, once for each tenant if it has `{tenant}` in it.
void compile_for_tenants(const setting& where, pattern& read, const reloadable_settings& rules);

} // namespace curfew
