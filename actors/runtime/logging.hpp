// The daemon's log: one JSON object a line, on standard error. Safe for any thread.

#pragma once

#include <initializer_list>
#include <string_view>
#include <utility>

namespace curfew::logging {

enum class level { debug, info, warning, error };

using fields = std::initializer_list<std::pair<std::string_view, std::string_view>>;

/// Lines below this level are dropped. It starts at `info`.
void set_level(level least);

[[nodiscard]] bool enabled(level severity);

/// `message` is a constant that readers can search for; whatever varies goes into `details`.
void write(level severity, std::string_view message, fields details = {});

} // namespace curfew::logging
