// The routes that take an API key. Each answers its call, or throws `problem_error`.

#pragma once

#include "app/servers/e2b/control_call.hpp"

namespace curfew::e2b {

task<> serve_control(shared_state& shared, sdk_client& client);

// sandboxes.cpp
task<> create_sandbox(control_call& call);
task<> fork_sandbox(control_call& call);
task<> describe_sandbox(control_call& call);
task<> kill_sandbox(control_call& call);
task<> set_timeout(control_call& call);
task<> connect_to_sandbox(control_call& call);
task<> pause_sandbox(control_call& call);
task<> update_network(control_call& call);

// listings.cpp
task<> list_sandboxes(control_call& call);
task<> list_metrics(control_call& call);

// templates.cpp
task<> create_snapshot(control_call& call);
task<> list_snapshots(control_call& call);
task<> find_alias(control_call& call);
task<> delete_template(control_call& call);
task<> list_tags(control_call& call);
task<> assign_tags(control_call& call);
task<> remove_tags(control_call& call);

// builds.cpp
task<> request_build(control_call& call);
task<> offer_upload(control_call& call);
task<> start_build(control_call& call);
task<> report_build(control_call& call);
/// This one takes no key, since its URL is a secret.
task<> take_upload(shared_state& shared, sdk_client& client, std::string secret);

// secrets.cpp
task<> create_secret(control_call& call);
task<> update_secret(control_call& call);
task<> describe_secret(control_call& call);
task<> list_secrets(control_call& call);
task<> delete_secret(control_call& call);

} // namespace curfew::e2b
