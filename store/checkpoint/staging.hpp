// The changes that land on scattered pages, as rows that can be appended to the table `staged`.

#pragma once

#include "store/checkpoint/changes.hpp"

#include <functional>

namespace curfew::store {

/// Each row stands alone, and fills one page unless a single record needs more.
void each_staged_row(const changes& next, const std::function<void(std::string_view)>& visit);

/// Adds what one such row holds. Throws `damage` if it is malformed.
void read_staged_row(std::string_view row, changes& into);

} // namespace curfew::store
