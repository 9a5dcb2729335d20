#include "app/adapters/docker/images.hpp"

#include "app/adapters/http/outgoing.hpp"

#include <boost/json/parse.hpp>
#include <fmt/format.h>

#include <sstream>

namespace curfew::docker {

task<> pull(api& engine, std::string image) {
  // A large layer is unpacked in silence.
  constexpr duration longest_silence = std::chrono::minutes{10};
  // Without a tag or a digest, Docker would fetch every tag.
  const bool is_exact = image.find_first_of(":@", image.rfind('/') + 1) != std::string::npos;
  const request wanted{.method = "POST",
                       .path = fmt::format("/images/create?fromImage={}{}", http::escaped(image),
                                           is_exact ? "" : "&tag=latest"),
                       .longest_silence = std::max(engine.settings().timeout, longest_silence)};
  const auto answer = co_await engine.call(wanted);
  // The status is sent before the work is done, and a failure comes as a line of the progress.
  std::istringstream progress{answer.require_success("pull " + image).body};
  for (std::string line; std::getline(progress, line);) {
    boost::json::error_code not_json;
    const auto report = boost::json::parse(line, not_json);
    for (const auto* place : {"/errorDetail/message", "/error"})
      if (const auto cause = text_at(report, place); !cause.empty())
        throw failure{fmt::format("the engine cannot pull {}: {}", image, cause)};
  }
}

} // namespace curfew::docker
