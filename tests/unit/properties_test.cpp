// Round trips on generated values, and every fuzz target on damaged copies of its seeds.

#include "app/formats/text/durations.hpp"
#include "app/formats/text/instants.hpp"
#include "app/formats/text/printable.hpp"
#include "messages/base64.hpp"
#include "store/log/segment_format.hpp"
#include "store/state/encoding.hpp"
#include "tests/fuzz/targets.hpp"

#include <doctest/doctest.h>
#include <rapidcheck.h>

using namespace curfew;

TEST_CASE("durations and instants come back from their text") {
  CHECK(rc::check([] {
    const v1::milliseconds span{
        *rc::gen::inRange<std::int64_t>(0, longest_duration / v1::milliseconds{1})};
    RC_ASSERT(static_cast<bool>(parse_duration(format_duration(span)) == duration{span}));
    const v1::instant at{*rc::gen::arbitrary<bool>() ? span : -span};
    RC_ASSERT(static_cast<bool>(parse_instant(format_instant(at)) == at));
  }));
}

TEST_CASE("any bytes come back from base64 and from a frame") {
  CHECK(rc::check([](const std::vector<char>& raw, std::uint64_t index, std::uint64_t salt) {
    const std::string bytes{raw.begin(), raw.end()};
    RC_ASSERT(from_base64(to_base64(bytes)).value() == bytes);
    const auto framed = store::encode(store::frame{index, bytes}, salt);
    RC_ASSERT(std::string{store::decode_frame(framed, salt).value().payload} == bytes);
    RC_ASSERT(!store::decode_frame(framed, salt + 1).has_value());
    RC_ASSERT(as_utf8(as_utf8(bytes)) == as_utf8(bytes));
    RC_ASSERT(printable(bytes).find_first_of("\x1B\n\r") == std::string::npos);
  }));
}

TEST_CASE("items and signals come back from the log") {
  CHECK(rc::check([](const std::string& text, const std::vector<std::string>& tags,
                     const std::vector<float>& embedding, double weight, std::int64_t at) {
    const v1::item item{.id = text, .text = text, .tags = tags, .embedding = embedding};
    const recorded_signal signal{.item = text, .weight = weight, .at = wall_time{duration{at}}};
    const auto read = store::decode_batch(
        1, store::encode(
               batch{1, {}, {{{}, items_written{{item}}}, {{}, signals_recorded{{signal}}}}}));
    const auto& same_item = std::get<items_written>(read.records.at(0).change).items.at(0);
    const auto& same_signal = std::get<signals_recorded>(read.records.at(1).change).signals.at(0);
    RC_ASSERT(same_item.text.value() == text && same_item.tags == tags &&
              same_item.embedding == embedding);
    RC_ASSERT(same_signal.weight == weight && same_signal.at.time_since_epoch().count() == at);
  }));
}

TEST_CASE("no parser fails on input that is cut or has a byte changed") {
  for (const auto& [name, target] : fuzz::targets())
    for (const auto& seed : target.seeds)
      for (std::size_t i = 0; i < seed.size(); ++i) {
        INFO(i);
        const auto run = target.run;
        CHECK_NOTHROW(run(seed.substr(0, i)));
        for (const auto byte : {'\0', '\n', '"', '9', '[', '\xFF'})
          CHECK_NOTHROW(run(std::string{seed}.replace(i, 1, 1, byte)));
      }
}
