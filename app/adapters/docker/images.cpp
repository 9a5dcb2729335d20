#include "app/adapters/docker/images.hpp"

#include "app/adapters/docker/engine_facts.hpp"
#include "app/adapters/docker/snapshots.hpp"
#include "app/adapters/http/outgoing.hpp"
#include "messages/base64.hpp"
#include "messages/errors.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <fmt/format.h>

namespace curfew::docker {
namespace {

std::string credentials_header(const v1::pull_image& wanted) {
  if (!wanted.username)
    return "";
  auto digits = to_base64(serialize(
      boost::json::object{{"username", *wanted.username}, {"password", wanted.password.value()}}));
  std::ranges::replace(digits, '+', '-');
  std::ranges::replace(digits, '/', '_');
  return "X-Registry-Auth: " + digits + "\r\n";
}

} // namespace

task<> pull(api& engine, v1::pull_image wanted) {
  const auto& image = wanted.name_;
  // A large layer is unpacked in silence.
  constexpr duration longest_silence = std::chrono::minutes{10};
  // Without a tag or a digest, Docker would fetch every tag.
  const bool is_exact = image.find_first_of(":@", image.rfind('/') + 1) != std::string::npos;
  const request fetching{.method = "POST",
                         .path = fmt::format("/images/create?fromImage={}{}", http::escaped(image),
                                             is_exact ? "" : "&tag=latest"),
                         .longest_silence = std::max(engine.settings().timeout, longest_silence),
                         .headers = credentials_header(wanted)};
  const auto answer = co_await engine.call(fetching);
  require_progress(answer, "pull " + image);
}

task<boost::json::value> describe_image(api& engine, std::string name) {
  const auto answer = co_await engine.call("GET", "/images/" + http::escaped(name) + "/json");
  co_return answer.status == 404 ? nullptr : answer.require_success("inspect " + name).json();
}

task<std::vector<v1::image>> named_images(api& engine) {
  const auto answer = co_await engine.call("GET", "/images/json");
  const auto listed = answer.require_success("list its images").json();
  std::vector<v1::image> all;
  for (const auto& one : list_at(listed, ""))
    for (const auto& name : list_at(one, "/RepoTags"))
      if (name != "<none>:<none>" && !is_snapshot(text_at(name, "")))
        all.push_back({.name_ = text_at(name, ""),
                       .state = "ready",
                       .bytes = size_at(one, "/Size"),
                       .created_at = v1::instant{std::chrono::seconds{size_at(one, "/Created")}}});
  co_return all;
}

task<> remove_named_image(api& engine, std::string name) {
  const auto answer = co_await engine.call("DELETE", "/images/" + http::escaped(name));
  if (answer.status == 404)
    throw problem_error{errors::not_found("the engine has no image " + name)};
  if (answer.status == 409)
    throw problem_error{errors::conflict("a container still uses " + name)};
  answer.require_success("remove " + name);
}

} // namespace curfew::docker
