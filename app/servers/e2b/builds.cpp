// The requests that a build of a template takes.

#include "app/formats/text/instants.hpp"
#include "app/servers/e2b/builder.hpp"
#include "app/servers/e2b/control.hpp"

#include <boost/json/value_from.hpp>

namespace curfew::e2b {
namespace {

std::shared_ptr<build> require_build(control_call& call) {
  if (auto found = call.shared.builds.find(call.key.tenant(), call.subjects.at(1)))
    return found;
  throw problem_error{errors::not_found(
      "there is no such build. Builds are forgotten after an hour, and when the daemon restarts")};
}

/// The SDKs send these two unasked, so they cannot be refused.
void note_sizes(build& made, const fields& given) {
  if (given.find("/cpuCount") != nullptr || given.find("/memoryMB") != nullptr)
    made.note("cpuCount and memoryMB have no effect: a sandbox has the limits of its policy");
}

build_step step_in(const fields& given, control_call& call) {
  build_step step{given.text("/type").value_or(""), given.list("/args"),
                  given.flag("/force") == true, given.text("/filesHash").value_or("")};
  if (step.type == "COPY")
    step.files = call.shared.builds.archive_of(call.key.tenant(), call.subject(), step.files_hash);
  check_step(step);
  return step;
}

std::string_view status_of(const build& one) {
  if (one.stage != build::state::over)
    return one.stage == build::state::waiting ? "waiting" : "building";
  return one.failure ? "error" : "ready";
}

task<> receive(build_table& all, uploaded_files& target, scratch_file& archive,
               sdk_client& client) {
  for (auto piece = co_await client.read_piece(); !piece.empty();
       piece = co_await client.read_piece()) {
    all.require_room_for(target, piece.size());
    try {
      archive.write(piece);
    } catch (const std::system_error& error) {
      throw problem_error{errors::storage_full(error.what())};
    }
    target.bytes += piece.size();
  }
}

} // namespace

task<> request_build(control_call& call) {
  const auto given = co_await call.read();
  given.require_only("", {"name", "alias", "tags", "cpuCount", "memoryMB"});
  const auto name = given.text("/name").value_or(given.text("/alias").value_or(""));
  const auto made =
      std::make_shared<build>(call.key.tenant(), names_for(call, name, given.list("/tags")));
  note_sizes(*made, given);
  std::vector<std::string> tags;
  std::ranges::transform(made->names, std::back_inserter(tags), tag_in);
  const auto id = name.substr(0, name.find(':'));
  const auto alone = boost::json::value_from(std::vector{id});
  call.client.respond_with(202, {{"templateID", id},
                                 {"buildID", call.shared.builds.add(made)},
                                 {"public", false},
                                 {"names", alone},
                                 {"aliases", alone},
                                 {"tags", boost::json::value_from(tags)}});
}

task<> offer_upload(control_call& call) {
  const auto& files =
      call.shared.builds.offer_upload(call.key.tenant(), call.subject(), call.subjects.at(1));
  const auto forwarded = call.client.header("X-Forwarded-Proto");
  call.client.respond_with(
      201, {{"present", files.archive != nullptr},
            {"url", fmt::format("{}://{}/uploads/{}",
                                forwarded == "https" ? forwarded : call.shared.scheme,
                                call.client.origin().host, files.secret)}});
  co_return;
}

task<> take_upload(shared_state& shared, sdk_client& client, std::string secret) {
  const auto target = shared.builds.upload_at(secret);
  if (!target)
    throw problem_error{errors::not_found("this link for an upload is unknown, or has expired")};
  if (!client.raw().admit_as(std::nullopt, target->tenant))
    throw problem_error{http::too_many_connections()};
  // It counts for as long as it takes room.
  const std::shared_ptr<scratch_file> archive{
      new scratch_file, [counted = std::weak_ptr{target}](scratch_file* over) {
        if (const auto files = counted.lock())
          files->bytes -= over->size();
        delete over;
      }};
  co_await receive(shared.builds, *target, *archive, client);
  target->archive = archive;
  target->used_at = steady::now();
  client.respond({200});
}

task<> start_build(control_call& call) {
  const auto given = co_await call.read();
  given.require_only("", {"fromImage", "fromTemplate", "force", "steps", "startCmd", "readyCmd"});
  const auto made = require_build(call);
  auto base = given.text("/fromTemplate").value_or(std::string{base_template});
  build_order order;
  order.source = co_await call.require_template(std::move(base));
  order.image = given.text("/fromImage");
  order.uses_cache = given.flag("/force") != true;
  order.start = given.text("/startCmd").value_or("");
  order.ready = given.text("/readyCmd").value_or("");
  for (const auto& step : given.elements("/steps"))
    order.steps.push_back(step_in(step, call));
  // Otherwise this is a retry.
  if (made->stage == build::state::waiting) {
    made->stage = build::state::building;
    asio::co_spawn(call.client.raw().executor(),
                   run_build(call.service.another(), call.rules, made, std::move(order)),
                   asio::detached);
  }
  call.client.respond({202});
}

task<> report_build(control_call& call) {
  constexpr std::size_t most_entries = 1000;
  const auto made = require_build(call);
  boost::json::array entries;
  for (auto next = call.client.query_number("logsOffset").value_or(0);
       next < made->log.size() && entries.size() < most_entries; ++next)
    entries.push_back(boost::json::object{{"timestamp", format_instant(made->log[next].at)},
                                          {"level", "info"},
                                          {"message", made->log[next].message}});
  boost::json::object answer{{"templateID", call.subject()},
                             {"buildID", call.subjects.at(1)},
                             {"status", status_of(*made)},
                             {"logs", boost::json::array{}},
                             {"logEntries", std::move(entries)}};
  if (const auto& failure = made->failure)
    answer["reason"] = {{"message", failure->detail}, {"step", made->step}};
  call.client.respond_with(200, answer);
  co_return;
}

} // namespace curfew::e2b
