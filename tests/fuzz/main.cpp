// libFuzzer's entry. CURFEW_FUZZ names the target, and the last argument is its corpus directory.
// Without arguments it lists the targets.

#include "tests/fuzz/targets.hpp"

#include <cstdint>
#include <filesystem>
#include <fstream>
#include <iostream>

namespace {

const curfew::fuzz::target& chosen() {
  const auto* name = std::getenv("CURFEW_FUZZ");
  static const auto& target = curfew::fuzz::targets().at(name != nullptr ? name : "");
  return target;
}

} // namespace

// NOLINTBEGIN(readability-identifier-naming): libFuzzer's names

extern "C" int LLVMFuzzerInitialize(const int* count, char*** arguments) {
  if (*count == 1) {
    for (const auto& [name, target] : curfew::fuzz::targets())
      std::cout << name << '\n';
    std::exit(EXIT_SUCCESS);
  }
  const std::filesystem::path corpus{(*arguments)[*count - 1]};
  if (is_directory(corpus))
    for (std::size_t i = 0; const auto& seed : chosen().seeds)
      std::ofstream{corpus / ("seed" + std::to_string(i++)), std::ios::binary} << seed;
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  chosen().run({reinterpret_cast<const char*>(bytes), size});
  return 0;
}

// NOLINTEND(readability-identifier-naming)
