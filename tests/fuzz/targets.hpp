// One entry for each thing that Curfew parses itself. A target may refuse its input in the way that
// its interface says. Anything else, and any sanitizer's report, is a fault.

#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

namespace curfew::fuzz {

struct target {
  void (*run)(std::string_view input) = nullptr;
  /// Sound inputs to start from.
  std::vector<std::string> seeds;
};

const std::map<std::string, target>& targets();

} // namespace curfew::fuzz
