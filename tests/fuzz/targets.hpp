// One entry for each thing that Curfew parses itself. A target may refuse its input in the way that
// its interface says. Anything else, and any sanitizer's report, is a fault.

#pragma once

#include <map>
#include <stdexcept>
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

inline void require(bool holds, const char* promise = "what was read comes back the same") {
  if (!holds)
    throw std::logic_error{promise};
}

} // namespace curfew::fuzz
