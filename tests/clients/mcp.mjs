// node mcp.mjs REVISION URL [CURFEW]: an agent's work through the official client, over HTTP or
// through that command.

import assert from "node:assert/strict";

const [revision, url, command] = process.argv.slice(2);
const isStateless = revision === "2026-07-28";
const load = (current, earlier) => import(`@modelcontextprotocol/${isStateless ? current : earlier}`);
const { Client } = await load("client", "sdk/client/index.js");
const { StreamableHTTPClientTransport } = await load("client", "sdk/client/streamableHttp.js");
const { StdioClientTransport } = await load("client/stdio", "sdk/client/stdio.js");

const client = new Client({ name: "test", version: "1" }, isStateless ? { versionNegotiation: { mode: { pin: revision } } } : {});
await client.connect(command
  ? new StdioClientTransport({ command, args: ["mcp", "--url", url], env: process.env })
  : new StreamableHTTPClientTransport(new URL(`${url}/mcp`),
    { requestInit: { headers: { Authorization: `Bearer ${process.env.CURFEW_TOKEN}` } } }));

const used = new Set();
const attempt = (name, given) => client.callTool({ name, arguments: given });
async function call(name, given) {
  const result = await attempt(name, given);
  assert(!result.isError, result.content[0].text);
  assert.deepEqual(JSON.parse(result.content[0].text), result.structuredContent);
  used.add(name);
  return result.structuredContent;
}

const { tools } = await client.listTools();
assert.match(tools.find((tool) => tool.name === "create_session").description, /"box" \(a sandbox/);
const { session_id } = await call("create_session", { policy: "box" });
const inside = (name, given) => call(name, { session_id, ...given });

await inside("write_file", { path: "/work/a.sh", content: "echo $((6 * 7)) é" });
assert.equal((await inside("exec", { command: ["sh", "a.sh"], cwd: "/work" })).stdout, "42 é\n");
assert.equal((await inside("read_file", { path: "/work/a.sh" })).content, "echo $((6 * 7)) é");
assert.equal((await inside("edit_file", { path: "/work/a.sh", old_text: " é", new_text: "\necho b\n" })).line, 1);
assert.equal((await inside("read_file", { path: "/work/a.sh", start_line: 2, end_line: 2 })).content, "echo b\n");
assert.match((await attempt("run_code", { session_id, code: "1" })).content[0].text, /ipykernel/);
used.add("run_code");
const snapshot = await inside("create_snapshot", { name: `of-${session_id}` });
const { sessions: [fork] } = await inside("fork_session");
for (const copy of [fork, await call("create_session", { snapshot: snapshot.name })]) {
  assert.equal((await call("list_directory", { session_id: copy.session_id, path: "/work" })).entries.length, 1);
  await call("close_session", { session_id: copy.session_id });
}
await inside("remove_path", { path: "/work/a.sh" });
assert.deepEqual((await inside("list_directory", { path: "/work" })).entries, []);
const { process_id } = await inside("start_process", { command: ["cat"], stdin: true });
await inside("write_input", { process_id, content: "hi" });
assert.deepEqual((await inside("read_output", { process_id, wait_ms: 50_000 })).chunks, [{ stream: "stdout", text: "hi" }]);
await inside("signal_process", { process_id, signal: "TERM" });
assert.equal((await inside("get_process", { process_id, wait_ms: 50_000 })).exit_code, 143);
const split = await inside("start_process", { command: ["sh", "-c", "printf 'a\\303'; read _; printf '\\251'"], stdin: true });
const half = await inside("read_output", { process_id: split.process_id, wait_ms: 50_000 });
await inside("write_input", { process_id: split.process_id, content: "\n" });
await inside("get_process", { process_id: split.process_id, wait_ms: 50_000 });
const rest = await inside("read_output", { process_id: split.process_id, after: half.next });
assert.deepEqual([half, rest].map((page) => page.chunks[0].text), ["a", "é"]);
assert((await inside("list_processes")).processes.some((one) => one.id === process_id));
assert.match((await inside("open_port", { port: 80 })).url, /localhost/);
assert.equal((await inside("set_deadline", { ttl_ms: 60_000 })).deadline_at, (await inside("get_session")).deadline_at);
assert.deepEqual((await call("list_sessions", { state: "active" })).sessions.map((one) => one.agent_id), ["scout"]);
const { lease_id } = await inside("acquire_lease", { key: "k", owner: "me", ttl_ms: 60_000 });
for (const name of ["renew_lease", "release_lease"]) await call(name, { key: "k", lease_id });
assert.deepEqual((await call("search", { text: "tides" })).items.map((item) => item.id), ["a"]);
assert.equal((await inside("close_session")).reason, "closed");
assert.deepEqual([...used].sort(), tools.map((tool) => tool.name).sort());

const late = await attempt("exec", { session_id, command: ["true"] });
assert(late.isError && late.structuredContent.code === "session_ended");
assert.match(late.content[0].text, /Call create_session/);
await assert.rejects(attempt("absent", {}), /no tool "absent"/);
await call("create_session", { policy: "box" });
await client.close();
