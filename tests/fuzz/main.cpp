// libFuzzer's entry. CURFEW_FUZZ names the target, and the last argument is its corpus directory.

#include "app/adapters/sandbox/guest_program.hpp"
#include "tests/fuzz/targets.hpp"

#include <cstdint>
#include <filesystem>
#include <fstream>

namespace {

const curfew::fuzz::target& chosen() {
  const auto* name = std::getenv("CURFEW_FUZZ");
  static const auto& target = curfew::fuzz::targets().at(name != nullptr ? name : "");
  return target;
}

} // namespace

/// The daemon's own comes from a step of the build that the fuzzer goes without.
std::string_view curfew::sandboxes::interpreter_program() {
  return "";
}

// NOLINTBEGIN(readability-identifier-naming): libFuzzer's names

extern "C" int LLVMFuzzerInitialize(const int* count, char*** arguments) {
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
