subdir('engine')
subdir('interpreter')
subdir('guest')
subdir('servers/dashboard')

# A request is made on one thread and freed on another, which glibc's allocator does under a lock.
# Sanitizers bring their own.
tcmalloc = dependency('libtcmalloc_minimal',
                      required: get_option('tcmalloc').disable_auto_if(get_option('b_sanitize') != 'none'))

# These are built with main.cpp, since CLI11 is slow to compile.
arguments = files(
  'cli/arguments/daemon_arguments.cpp', 'cli/arguments/import_arguments.cpp',
  'cli/arguments/operator_arguments.cpp', 'cli/arguments/run_arguments.cpp',
  'cli/arguments/sandbox_arguments.cpp', 'cli/arguments/store_arguments.cpp',
  'cli/arguments/engine_arguments.cpp', 'cli/arguments/tenant_arguments.cpp',
  'cli/arguments/snapshot_arguments.cpp',
)

subdir('cli/import')

sources = {
  'commands': [
    'cli/client/api.cpp', 'cli/client/creation.cpp', 'cli/client/listing.cpp',
    'cli/client/output.cpp', 'cli/client/table.cpp',
    'cli/commands/backup.cpp', 'cli/commands/check_config.cpp', 'cli/commands/cleanups.cpp',
    'cli/commands/events.cpp', 'cli/commands/import.cpp', 'cli/commands/leases.cpp',
    'cli/commands/run.cpp', 'cli/commands/script.cpp', 'cli/commands/serve.cpp',
    'cli/commands/sessions.cpp', 'cli/commands/status.cpp', 'cli/commands/verify.cpp',
    'cli/commands/cp.cpp', 'cli/commands/engines.cpp', 'cli/commands/images.cpp',
    'cli/commands/keys.cpp', 'cli/commands/secrets.cpp', 'cli/commands/tenants.cpp',
    'cli/commands/history.cpp', 'cli/commands/usage.cpp',
    'cli/client/progress_bar.cpp',
    'cli/commands/exec.cpp', 'cli/exec/remote_process.cpp',
    'cli/commands/mcp.cpp', 'cli/mcp/kept_sessions.cpp',
    'cli/run/held_lease.cpp', 'cli/run/held_session.cpp', 'cli/run/processes.cpp',
    'cli/run/terminal.cpp', 'cli/run/watchdog.cpp', 'cli/run/watched_command.cpp',
    importer,
  ],
  'snapshots': [
    'cli/commands/snapshots.cpp', 'cli/snapshots/oci.cpp', 'cli/snapshots/scratch.cpp',
    'cli/templates/build.cpp', 'cli/templates/build_session.cpp', 'cli/templates/context.cpp',
    'cli/templates/dockerfile.cpp',
  ],
  'engine': [engine, 'cli/commands/engine.cpp', 'cli/commands/up.cpp', 'cli/up/child_service.cpp'],
  'script': [
    'cli/script/director.cpp', 'cli/script/parse.cpp', 'cli/script/player.cpp',
    'cli/script/remote_stage.cpp', 'cli/script/subject.cpp', 'cli/script/subscriber.cpp',
    'cli/script/values.cpp', 'cli/script/virtual_stage.cpp',
  ],
  'daemon': [
    'daemon/allocator.cpp', 'daemon/daemon.cpp',
    'daemon/node/host.cpp', 'daemon/node/keys.cpp', 'daemon/node/scrubber.cpp',
    'daemon/cluster/connect.cpp', 'daemon/cluster/etcd_space.cpp',
    'daemon/cluster/peer_fetch.cpp', 'daemon/cluster/joining.cpp', 'daemon/cluster/leader.cpp',
    'daemon/cluster/leader_term.cpp', 'daemon/cluster/member.cpp', 'daemon/cluster/node_state.cpp',
    'daemon/cluster/machine.cpp', 'daemon/cluster/presence.cpp', 'daemon/cluster/standby.cpp',
  ],
  'servers': [
    'servers/http/access.cpp', 'servers/http/body.cpp',
    'servers/http/connection.cpp', 'servers/http/endpoints.cpp',
    'servers/http/mcp_route.cpp',
    'servers/http/openapi.cpp', 'servers/http/pages.cpp', 'servers/http/render.cpp',
    'servers/http/responses.cpp', 'servers/http/shares.cpp', 'servers/http/turns.cpp',
    'servers/http/routes.cpp', 'servers/http/server.cpp', 'servers/http/snapshot_stream.cpp',
    'servers/http/streams.cpp', 'servers/http/target.cpp',
    'servers/caf/guard.cpp', 'servers/caf/inner_socket.cpp',
    'servers/net/client_budget.cpp', 'servers/net/port.cpp', 'servers/net/wire.cpp',
  ],
  'handlers': [
    'servers/e2b/control.cpp', 'servers/e2b/credentials.cpp', 'servers/e2b/directories.cpp',
    'servers/e2b/client.cpp', 'servers/e2b/fields.cpp', 'servers/e2b/processes.cpp',
    'servers/e2b/refusals.cpp', 'servers/e2b/sandbox_call.cpp', 'servers/e2b/handler.cpp',
    'servers/e2b/transfers.cpp', 'servers/e2b/watches.cpp', 'servers/e2b/code.cpp',
    'servers/e2b/signed_urls.cpp', 'servers/e2b/control_call.cpp', 'servers/e2b/sandboxes.cpp',
    'servers/e2b/sandbox_info.cpp', 'servers/e2b/listings.cpp', 'servers/e2b/network.cpp',
    'servers/e2b/secrets.cpp', 'servers/e2b/snapshots.cpp', 'servers/e2b/templates.cpp',
    'servers/e2b/builds.cpp', 'servers/e2b/build_table.cpp', 'servers/e2b/builder.cpp',
    'servers/mcp/protocol.cpp', 'servers/mcp/results.cpp', 'servers/mcp/tools.cpp',
    'servers/mcp/tool_run.cpp',
    'servers/http/task_exchange.cpp', 'servers/http/transfers.cpp',
    'servers/calls/pending_call.cpp', 'servers/calls/service_client.cpp',
    'servers/http/sandbox_tokens.cpp', 'servers/preview/handler.cpp', 'servers/preview/headers.cpp',
  ],
  'sandboxes': [
    'adapters/sandbox/calls.cpp', 'adapters/sandbox/directory_calls.cpp', 'adapters/sandbox/exec_call.cpp',
    'adapters/sandbox/hub.cpp', 'adapters/sandbox/link.cpp', 'adapters/sandbox/process_calls.cpp',
    'adapters/sandbox/sandbox.cpp', 'adapters/sandbox/transfer_calls.cpp',
    'adapters/sandbox/sandbox_disk.cpp', 'adapters/sandbox/sandbox_actions.cpp',
    'adapters/sandbox/work_list.cpp', 'adapters/sandbox/image_jobs.cpp',
    'adapters/sandbox/sandbox_snapshots.cpp', 'adapters/sandbox/sandbox_egress.cpp',
    'adapters/sandbox/sandbox_usage.cpp', 'adapters/sandbox/running_job.cpp',
    'adapters/sandbox/interpreter_call.cpp', 'adapters/sandbox/interpreter_lines.cpp',
    'adapters/egress/authority.cpp', 'adapters/egress/connection.cpp',
    'adapters/egress/connection_requests.cpp', 'adapters/egress/connection_tunnel.cpp',
    'adapters/egress/dialer.cpp', 'adapters/egress/headers.cpp', 'adapters/egress/resolver.cpp',
    'adapters/egress/secrets.cpp', 'adapters/egress/streams.cpp', 'adapters/egress/tls.cpp',
    'adapters/sandbox/gateway.cpp',
  ],
  'adapters': [
    'adapters/builtin/engine.cpp', 'adapters/sandbox/engine_connection.cpp',
    'adapters/docker/api.cpp', 'adapters/docker/definitions.cpp', 'adapters/docker/engine.cpp',
    'adapters/docker/engine_facts.cpp', 'adapters/docker/images.cpp', 'adapters/sandbox/transport.cpp',
    'adapters/docker/snapshots.cpp', 'adapters/docker/accounting.cpp',
    'adapters/sandbox/http_exchange.cpp',
    'adapters/kubernetes/api.cpp', 'adapters/kubernetes/engine.cpp', 'adapters/kubernetes/exec.cpp',
    'adapters/kubernetes/informer.cpp', 'adapters/kubernetes/kubeconfig.cpp',
    'adapters/kubernetes/login.cpp', 'adapters/kubernetes/manifest.cpp', 'adapters/kubernetes/pod.cpp',
    'adapters/hooks/command.cpp', 'adapters/hooks/runner.cpp', 'adapters/hooks/signature.cpp',
    'adapters/hooks/webhook.cpp',
    'adapters/http/outgoing.cpp',
  ],
  'formats': [
    'formats/json/read.cpp', 'formats/json/schema.cpp', 'formats/json/write.cpp',
    'formats/http/gunzip.cpp', 'formats/http/multipart.cpp', 'formats/tar/tar.cpp',
    'formats/tar/archives.cpp',
    'formats/text/durations.cpp', 'formats/text/instants.cpp', 'formats/text/printable.cpp',
    'formats/text/sizes.cpp', 'formats/text/suggest.cpp', 'formats/text/text_stream.cpp',
    'config/access.cpp', 'config/address.cpp', 'config/engine_values.cpp',
    'config/format.cpp', 'config/kubernetes_values.cpp', 'config/load.cpp', 'config/sandbox_values.cpp',
    'config/setting.cpp', 'config/setting_values.cpp', 'config/warnings.cpp',
    'config/webhook_secret.cpp',
  ],
}
uses = [
  actors, boost_json, cpp.find_library('boost_url', has_headers: 'boost/url.hpp'),
  cpp.find_library('csv', has_headers: 'csv.h'), dependency('libarchive'), dependency('libcurl'),
  dependency('openssl'), dependency('re2'), dependency('libsystemd'), dependency('libutf8proc'),
  dependency('icu-uc'), dependency('tomlplusplus'), dependency('yaml-cpp'), dependency('zlib'),
  declare_dependency(dependencies: tcmalloc,
                     compile_args: tcmalloc.found() ? '-DCURFEW_TCMALLOC' : []),
]
libraries = [static_library('app-files', stock_image, dashboard, guest_program,
                            include_directories: root)]
foreach name, files : sources
  # Where GCC 12 inlines the allocation of a coroutine's frame, it takes the release for a mismatch.
  quiet = name in ['servers', 'handlers'] ? ['-Wno-mismatched-new-delete'] : []
  libraries += static_library('app-' + name, files, dependencies: uses, cpp_args: quiet,
                              kwargs: one_unit)
endforeach
app = declare_dependency(link_with: libraries, dependencies: [actors, boost_json])
