// Snapshots, and the templates and tags that are their names.

#include "app/formats/text/instants.hpp"
#include "app/servers/e2b/builder.hpp"
#include "app/servers/e2b/control.hpp"

#include <boost/json/value_from.hpp>

namespace curfew::e2b {
namespace {

boost::json::object info_of(const v1::snapshot& snapshot) {
  boost::json::object info{{"snapshotID", snapshot.id}, {"names", boost::json::array{}}};
  if (snapshot.name_)
    info["names"].get_array().emplace_back(*snapshot.name_);
  return info;
}

/// Under any tag, unless the name has one.
task<std::vector<v1::snapshot>> snapshots_named(control_call& call, std::string name) {
  v1::list_snapshots wanted{.name_ = std::move(name), .tenant = call.key.tenant().text()};
  std::vector<v1::snapshot> all;
  do {
    const auto page = co_await call.service.ask(wanted);
    all.insert(all.end(), page.snapshots.begin(), page.snapshots.end());
    wanted.cursor = page.next_cursor;
  } while (wanted.cursor);
  co_return all;
}

[[noreturn]] void refuse_unknown() {
  throw problem_error{errors::not_found("no snapshot or built template has that name")};
}

} // namespace

task<> create_snapshot(control_call& call) {
  const auto given = co_await call.read();
  co_await call.find_sandbox();
  v1::create_snapshot wanted{.session_id = call.subject(), .nonce = call.idempotency_key()};
  if (const auto name = given.text("/name"))
    wanted.name_ = names_for(call, *name, {}).front();
  const auto made = co_await with_memory_if_possible(call.service, wanted);
  call.client.respond_with(201, info_of(made));
}

task<> list_snapshots(control_call& call) {
  v1::list_snapshots wanted{call.client.query("sandboxID"), call.client.query("name"),
                            call.key.tenant().text(), call.page_size(),
                            call.client.query("nextToken")};
  if (wanted.name_)
    wanted.name_ = snapshot_name_of(*wanted.name_);
  boost::json::array listed;
  do {
    const auto page = co_await call.service.ask(wanted);
    for (const auto& one : page.snapshots)
      if (!one.name_.value_or("").starts_with(build_cache_prefix))
        listed.push_back(info_of(one));
    wanted.cursor = page.next_cursor;
  } while (listed.empty() && wanted.cursor);
  call.answer_with_page(listed, wanted.cursor);
}

task<> find_alias(control_call& call) {
  const auto& name = call.subject();
  if (const auto found = co_await call.find_template(name); !found)
    if (const auto tagged = co_await snapshots_named(call, name); tagged.empty())
      refuse_unknown();
  call.client.respond_with(200,
                           {{"templateID", name.substr(0, name.find(':'))}, {"public", false}});
}

task<> delete_template(control_call& call) {
  const auto all = co_await snapshots_named(call, call.subject());
  v1::delete_snapshot wanted{snapshot_name_of(call.subject())};
  if (all.empty())
    co_await call.service.ask(wanted);
  for (const auto& one : all) {
    wanted.id = one.id;
    co_await call.service.find(wanted);
  }
  call.client.respond({204});
}

task<> list_tags(control_call& call) {
  const auto all = co_await snapshots_named(call, call.subject());
  if (all.empty())
    refuse_unknown();
  boost::json::array listed;
  for (const auto& one : all)
    listed.push_back(boost::json::object{{"tag", tag_in(one.name_.value())},
                                         {"buildID", one.id},
                                         {"createdAt", format_instant(one.created_at)}});
  call.answer_with_page(listed, std::nullopt);
}

/// A snapshot has one name, so a further tag is a build without steps.
task<> assign_tags(control_call& call) {
  const auto given = co_await call.read();
  const auto target = given.text("/target").value_or("");
  const auto source = co_await call.require_template(target);
  if (!source.snapshot || !source.snapshot->name_)
    refuse_unknown();
  const auto& name = *source.snapshot->name_;
  const auto tags = given.list("/tags");
  if (tags.empty())
    throw problem_error{errors::invalid_field("tags", "must not be empty")};
  const auto made = std::make_shared<build>(call.key.tenant(),
                                            names_for(call, name.substr(0, name.find(':')), tags));
  build_order order{source};
  co_await run_build(call.service.another(), call.rules, made, std::move(order));
  if (made->failure)
    throw problem_error{*made->failure};
  const v1::get_snapshot wanted{made->names.front()};
  const auto copy = co_await call.service.ask(wanted);
  call.client.respond_with(201, {{"buildID", copy.id}, {"tags", boost::json::value_from(tags)}});
}

task<> remove_tags(control_call& call) {
  const auto given = co_await call.read();
  const auto tags = given.list("/tags");
  if (tags.empty())
    throw problem_error{errors::invalid_field("tags", "must not be empty")};
  const auto names = names_for(call, given.text("/name").value_or(""), tags);
  for (const auto& name : names) {
    const v1::delete_snapshot wanted{name};
    co_await call.service.ask(wanted);
  }
  call.client.respond({204});
}

} // namespace curfew::e2b
