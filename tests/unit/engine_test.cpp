#include "app/adapters/engine/demultiplexer.hpp"

#include <doctest/doctest.h>

using namespace curfew::engine;
using namespace std::string_literals;

TEST_CASE("a command's output is the same wherever its frames are cut") {
  const auto frames = "\1\0\0\0\0\0\0\2ab"s + "\2\0\0\0\0\0\0\0"s + "\2\0\0\0\0\0\0\1\1"s +
                      "\1\0\0\0\0\0\1\x80"s + std::string(384, 'c') + "\3\0\0\0\0\0\0\1!"s;
  for (std::size_t size = 1; size <= frames.size(); ++size) {
    demultiplexer whole{386};
    demultiplexer limited{385};
    for (std::size_t start = 0; start < frames.size(); start += size) {
      whole.feed(frames.substr(start, size));
      limited.feed(frames.substr(start, size));
    }
    CHECK(whole.output == "ab" + std::string(384, 'c'));
    CHECK(whole.errors == "\1!");
    CHECK_FALSE(whole.truncated);
    CHECK(limited.output.size() == 385);
    CHECK(limited.errors == "\1!");
    CHECK(limited.truncated);
  }
}
