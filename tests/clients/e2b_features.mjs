// node e2b_features.mjs SCENARIO: what takes the built-in engine, the stock images or a network.

import assert from "node:assert/strict";
import { mkdtemp, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";

import { Sandbox as Interpreter } from "@e2b/code-interpreter";
import { Sandbox, Secret, Template, waitForPort } from "e2b";

import { eventually, visit } from "./probes.mjs";

const out = async (box, script, options) => (await box.commands.run(script, options)).stdout.trim();
const stateOf = async (box) => (await box.getInfo()).state;
const SERVER = `nohup node -e 'require("http").createServer((asked, answer) =>
  answer.end(asked.headers.host)).listen(8000)' >/dev/null 2>&1 & until curl -s localhost:8000; do sleep 0.05; done`;

const scenarios = {
  async pausing() {
    const [waking, waiting] = [await Sandbox.create({ lifecycle: { onTimeout: "pause", autoResume: true } }),
      await Sandbox.create({ lifecycle: { onTimeout: "pause" } })];
    assert.deepEqual((await waking.getInfo()).lifecycle, { onTimeout: "pause", autoResume: true });
    for (const box of [waking, waiting]) {
      await out(box, SERVER);
      await box.setTimeout(1000);
      await eventually(async () => (await stateOf(box)) === "paused");
      assert.equal(await box.isRunning(), false);
    }
    await assert.rejects(out(waiting, "true"));
    assert.deepEqual([(await visit(waking)).status, (await visit(waiting)).status], [200, 502]);
    await waiting.connect();
    assert.equal((await visit(waiting)).status, 200);
    const boot = () => out(waiting, "cat /proc/sys/kernel/random/boot_id");
    const before = await boot();
    await waiting.files.write("note", "kept");
    await waiting.pause({ keepMemory: false });
    await waiting.connect();
    assert.notEqual(await boot(), before);
    assert.deepEqual([await waiting.files.read("note"), (await visit(waiting)).status], ["kept", 502]);
  },

  async lifetimes() {
    const days = 3 * 86_400_000;
    const left = async (box) => (await box.getInfo()).endAt - Date.now();
    assert((await left(await Sandbox.create({ timeoutMs: days }))) > days - 600_000);
    const limited = await Sandbox.create("brief", { timeoutMs: days });
    await eventually(async () => !(await limited.isRunning()));
    await assert.rejects(limited.connect(), /idle/);
    const again = [await Sandbox.create({ idempotencyKey: "k" }), await Sandbox.create({ idempotencyKey: "k" })];
    assert.equal(again[0].sandboxId, again[1].sandboxId);
  },

  async copies() {
    const box = await Sandbox.create();
    await box.files.write("note", "first");
    const { snapshotId } = await box.createSnapshot({ name: "mine" });
    await box.files.write("note", "second");
    const copies = [await Sandbox.create(snapshotId), await Sandbox.create("mine"), ...await box.fork({ count: 2 })];
    assert.deepEqual(await Promise.all(copies.map((one) => one.files.read("note"))), ["first", "first", "second", "second"]);
    assert.deepEqual((await box.listSnapshots().nextItems()).map((one) => one.snapshotId), [snapshotId]);
    assert.deepEqual([await Sandbox.deleteSnapshot(snapshotId), await Sandbox.deleteSnapshot(snapshotId)], [true, false]);
    await assert.rejects(Sandbox.create(snapshotId), /was not found/);
    await eventually(async () => (await box.getMetrics()).some((one) => one.memUsed > 0 && one.cpuCount > 0));
  },

  async templates() {
    const fileContextPath = await mkdtemp(`${tmpdir()}/context`);
    await writeFile(`${fileContextPath}/it's here`, "copied");
    const wanted = Template({ fileContextPath }).fromTemplate("base").setWorkdir("/srv/site")
      .copy("it's here", "index.html").setEnvs({ PATH: "/opt/tools:$PATH", A: "a 'b'" }).runCmd("date +%N >stamp")
      .setStartCmd("python3 -m http.server 8000", waitForPort(8000));
    assert.equal(await Template.exists("site"), false);
    const stamps = [];
    for (const skipCache of [false, false, true]) {
      const box = await Sandbox.create((await Template.build(wanted, "site", { skipCache })).templateId);
      assert.equal((await visit(box)).text, "copied");
      assert.equal(await out(box, 'echo "$A $PWD ${PATH%%:*}"; stat -c %U .'), "a 'b' /srv/site /opt/tools\nuser");
      stamps.push(await out(box, "cat stamp"));
    }
    assert(stamps[0] === stamps[1] && stamps[1] !== stamps[2], `${stamps}`);
    assert.equal(await Template.exists("site"), true);
    const { buildId } = await Template.assignTags("site", "stable");
    assert.equal((await Template.getTags("site")).find(({ tag }) => tag === "stable").buildId, buildId);
    assert.equal(await out(await Sandbox.create("site:stable"), "cat stamp"), stamps[2]);
    await Template.removeTags("site", "stable");
    await assert.rejects(Sandbox.create("site:stable"));
    await assert.rejects(Template.build(Template().fromTemplate("base").runCmd("echo why >&2; exit 3"), "broken"), /3/);
    await assert.rejects(Template.build(Template().fromImage("other/image"), "foreign"), /templates\.images/);
    const doubling = Array(40).fill().reduce((so) => so.setEnvs({ A: "$A$A" }), Template().fromTemplate("base").setEnvs({ A: "a" }));
    await assert.rejects(Template.build(doubling, "broken"), /ENV/);
    assert.equal(await Template.exists("broken"), false);
  },

  async network() {
    const reaches = async (box, host) => (await out(box, `curl -fs -m 20 http://${host}/hello; true`)) === "hello";
    const both = async (box) => [await reaches(box, "api.example.com"), await reaches(box, "pkg.example.com")];
    assert.deepEqual(await both(await Sandbox.create()), [true, true]);
    assert.deepEqual(await both(await Sandbox.create({ allowInternetAccess: false })), [false, false]);
    const box = await Sandbox.create({ network: { denyOut: ["0.0.0.0/0"], allowOut: ["api.example.com"] } });
    assert.deepEqual(await both(box), [true, false]);
    await box.updateNetwork({ denyOut: ["203.0.113.0/24"], allowOut: ["pkg.example.com"] });
    assert.deepEqual(await both(box), [false, true]);

    await Secret.create("key", "hidden-value");
    const headers = { Authorization: `Bearer ${Secret.fill("key")}` };
    await box.updateNetwork({ rules: { "api.example.com": [{ transform: { headers } }] } });
    await out(box, "curl -fsS http://api.example.com/echo");
    for (const host of ["api", "pkg"])
      assert.doesNotMatch(await out(box, `curl -fsSk -A '\${secret:key}' https://${host}.example.com/echo; env`), /hidden-value/);
    assert.doesNotMatch(JSON.stringify([await box.getInfo(), await Secret.list().nextItems()]), /hidden-value/);
    assert.deepEqual([await Secret.destroy("key"), await Secret.exists("key")], [true, false]);

    const shut = await Sandbox.create("shut", { allowInternetAccess: true });
    await assert.rejects(out(shut, "curl -fsS https://api.example.com"), (error) => /no network/.test(error.stderr));
    await assert.rejects(Sandbox.create("shut", { network: { allowOut: ["api.example.com"] } }), /allowOut/);
  },

  async ports() {
    const box = await Sandbox.create({ network: { allowPublicTraffic: false, maskRequestHost: "inner:${PORT}" } });
    const other = await Sandbox.create({ network: { allowPublicTraffic: false } });
    await out(box, SERVER);
    const holding = (holder) => visit(box, { "e2b-traffic-access-token": holder.trafficAccessToken });
    assert.deepEqual([(await visit(box)).status, (await holding(other)).status], [403, 403]);
    assert.deepEqual(await holding(box), { status: 200, text: "inner:8000" });
  },

  async files() {
    const [box, other] = [await Sandbox.create(), await Sandbox.create()];
    await box.files.write("/workspace/deep/a", "a", { metadata: { first: "1" } });
    assert.equal(await out(box, "stat -c %U /workspace /workspace/deep/a"), "user\nuser");
    await box.files.write("/workspace/deep/a", "b", { metadata: { second: "2" } });
    assert.deepEqual((await box.files.getInfo("/workspace/deep/a")).metadata, { second: "2" });

    const seen = [];
    await box.files.watchDir("/workspace", (event) => void seen.push(event), { includeEntry: true, allowNetworkMounts: true });
    const form = new FormData();
    form.append("file", new Blob(["signed"]), "b");
    assert((await fetch(await box.uploadUrl("/workspace/b"), { method: "POST", body: form })).ok);
    await eventually(() => seen.some((event) => event.entry?.size === 6));
    await other.files.write("/workspace/b", "other");
    const url = await box.downloadUrl("/workspace/b", { useSignatureExpiration: 600 });
    assert.equal(await (await fetch(url)).text(), "signed");
    const expired = await box.downloadUrl("/workspace/b", { useSignatureExpiration: -600 });
    for (const wrong of [expired, url.replace("%2Fb", "%2Fdeep%2Fa")]) assert.equal((await fetch(wrong)).status, 401);
    assert.equal((await fetch(url, { method: "POST", body: form })).status, 401);
  },

  async background() {
    const box = await Sandbox.create();
    const starter = await box.commands.run(`${SERVER}; sleep 777`, { background: true, timeoutMs: 3000 });
    await assert.rejects(starter.wait());
    await eventually(async () => (await box.commands.list()).length === 0);
    await eventually(async () => (await visit(box)).status === 200);
  },

  async code() {
    const box = await Interpreter.create({ envs: { A: "a" } });
    const lines = [];
    const ran = await box.runCode("import os; x = 6; print(os.environ['A']); x * 7", { onStdout: (one) => void lines.push(one.line) });
    assert.deepEqual([ran.text, lines.join("")], ["42", "a\n"]);
    await assert.rejects(box.runCode("while True: pass", { timeoutMs: 1000 }), /timed out/);
    assert.equal((await box.runCode("x")).text, "6");
    const [{ chart }] = (await box.runCode("import matplotlib.pyplot as p; p.bar(['a'], [2]); p.show()")).results;
    assert.deepEqual([chart.type, chart.elements[0].value], ["bar", 2]);
    const context = await box.createCodeContext({ language: "typescript" });
    assert.equal((await box.runCode("const y: number = 1; y + 1", { context })).text, "2");
    assert((await box.listCodeContexts()).some((one) => one.id === context.id));
    await box.restartCodeContext(context);
    assert.equal((await box.runCode("y", { context })).error.name, "ReferenceError");
    await box.removeCodeContext(context);
    const bare = await fetch(`${process.env.E2B_SANDBOX_URL}/contexts`,
      { headers: { "E2b-Sandbox-Id": box.sandboxId, "E2b-Sandbox-Port": "49999" } });
    assert.equal(bare.status, 401);
    assert.match((await (await Interpreter.create("base")).runCode("1")).error.value, /pip install ipykernel/);
  },
};

await scenarios[process.argv[2]]();
process.exit(0);
