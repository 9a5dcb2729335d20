// node e2b.mjs PACKAGE SCENARIO: uses E2B's SDK as it is, set up by its environment variables alone.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";

import { eventually, visit } from "./probes.mjs";

const sdk = await import(process.argv[2]);
const { Sandbox } = sdk;
const text = (bytes) => new TextDecoder().decode(bytes);
const bytes = (words) => new TextEncoder().encode(words);

async function listed(options) {
  const pages = [];
  for (const paginator = Sandbox.list(options); paginator.hasNext;)
    pages.push((await paginator.nextItems()).map((one) => one.sandboxId));
  return pages;
}

const scenarios = {
  async lifecycle() {
    const metadata = { "a b&": "é=%20+" };
    const box = await Sandbox.create("box", { metadata, timeoutMs: 600_000 });
    const others = [await Sandbox.create("box"), await Sandbox.create("user")];
    const left = async () => (await box.getInfo()).endAt - Date.now();
    const info = await box.getInfo();
    assert.deepEqual([info.templateId, info.state, info.metadata, info.memoryMB], ["box", "running", metadata, 48]);
    assert(Math.abs(info.endAt - info.startedAt - 600_000) < 5);
    assert.deepEqual(await listed({ query: { metadata } }), [[box.sandboxId]]);
    assert.deepEqual(await listed({ limit: 2 }), [[others[1].sandboxId, others[0].sandboxId], [box.sandboxId]]);

    await box.setTimeout(100_000);
    await Sandbox.connect(box.sandboxId, { timeoutMs: 50_000 });
    assert((await left()) > 60_000 && (await left()) <= 100_000);
    const sleeper = await box.commands.run("sleep 777", { background: true, timeoutMs: 0 });
    await box.files.watchDir("/tmp", () => {});
    assert.deepEqual([await box.pause(), await box.pause(), await box.isRunning()], [true, false, false]);
    assert.equal(Math.round((await left()) / 86_400_000), 30);
    assert.deepEqual((await listed({ query: { state: ["paused"] } })).flat(), [box.sandboxId]);
    assert.equal((await listed({ query: { state: ["running"] } })).flat().length, 2);
    const again = await Sandbox.connect(box.sandboxId, { timeoutMs: 200_000 });
    assert((await left()) <= 200_000 && (await again.isRunning()));
    assert.deepEqual((await again.commands.list()).map((one) => one.pid), [sleeper.pid]);

    await others[0].setTimeout(1000);
    await eventually(async () => !(await others[0].isRunning()));
    await assert.rejects(others[0].commands.run("true"), sdk.SandboxNotRunningError ?? sdk.SandboxNotFoundError);
    await assert.rejects(others[0].files.read("/a"), sdk.TimeoutError);
    assert.deepEqual([await Sandbox.kill(box.sandboxId), await Sandbox.kill(box.sandboxId)], [true, false]);
    for (const id of [box.sandboxId, "absent"]) {
      await assert.rejects(Sandbox.connect(id), sdk.SandboxNotFoundError);
      await assert.rejects(Sandbox.getInfo(id), sdk.SandboxNotFoundError);
    }
    await others[1].kill();
  },

  async commands() {
    const box = await Sandbox.create("box", { envs: { A: "sandbox", B: "sandbox" } });
    const out = async (script, options) => (await box.commands.run(script, options)).stdout;
    assert.equal(await out("echo $A $B; pwd", { envs: { B: "own" } }), "sandbox own\n/root\n");
    assert.equal(await out("id -un; pwd; echo $A", { user: "user" }), "user\n/home/user\nsandbox\n");
    assert.equal(await out("pwd", { cwd: "/tmp" }), "/tmp\n");
    assert.equal((await out("head -c 5000000 /dev/zero")).length, 5_000_000);
    await assert.rejects(out("echo no >&2; exit 3"),
      (error) => error instanceof sdk.CommandExitError && error.exitCode === 3 && error.stderr === "no\n");
    for (const options of [{ cwd: "/absent" }, { user: "nobody" }])
      await assert.rejects(out("true", options), sdk.InvalidArgumentError);
    await assert.rejects(out("sleep 777", { timeoutMs: 500 }), sdk.TimeoutError);
    await eventually(async () => (await box.commands.list()).length === 0);

    let seen = "";
    const script = 'echo ready; read name; echo "hello $name"; cat';
    const first = await box.commands.run(script, { background: true, stdin: true, onStdout: (piece) => void (seen += piece) });
    await eventually(() => seen === "ready\n");
    await first.disconnect();
    assert.deepEqual((await box.commands.list()).map((one) => [one.pid, one.args.at(-1)]), [[first.pid, script]]);
    const second = await (await Sandbox.connect(box.sandboxId)).commands.connect(first.pid);
    await box.commands.sendStdin(first.pid, "Ada\n");
    if (box.commands.streamInput) {
      const input = box.commands.streamInput(first.pid);
      await input.send("mo");
      await input.send("re");
      await input.close();
    } else await box.commands.sendStdin(first.pid, "more");
    await box.commands.closeStdin(first.pid);
    assert.equal((await second.wait()).stdout, "hello Ada\nmore");
    const failed = await box.commands.run("exit 7", { background: true });
    await assert.rejects(failed.wait());
    await assert.rejects((await box.commands.connect(failed.pid)).wait(), { exitCode: 7 });
    await assert.rejects(box.commands.connect(999_999), sdk.NotFoundError);

    const flood = await box.commands.run("read; head -c 5000000 /dev/zero; touch /done", { background: true, stdin: true });
    await flood.disconnect();
    await box.commands.sendStdin(flood.pid, "\n");
    const sleeper = await box.commands.run("sleep 777", { background: true });
    assert.equal(await sleeper.kill(), true);
    await assert.rejects(sleeper.wait(), sdk.CommandExitError);
    assert.equal(await box.commands.kill(sleeper.pid), false);
    await eventually(() => box.files.exists("/done"));
  },

  async terminals() {
    const box = await Sandbox.create("user");
    let seen = "";
    const onData = (piece) => void (seen += text(piece));
    const shell = await box.pty.create({ cols: 80, rows: 24, onData });
    await box.pty.resize(shell.pid, { cols: 99, rows: 31 });
    await box.pty.sendInput(shell.pid, bytes("stty size; echo $TERM\r"));
    await eventually(() => seen.includes("31 99") && seen.includes("xterm-256color"));
    await shell.disconnect();
    const again = await box.pty.connect(shell.pid, { onData });
    await box.pty.sendInput(shell.pid, bytes("echo $((6 * 7)); exit\r"));
    assert.equal((await again.wait()).exitCode, 0);
    assert.match(seen, /42\r/);
    assert.equal(await box.pty.kill((await box.pty.create({ cols: 1, rows: 1, onData })).pid), true);
  },

  async files() {
    const box = await Sandbox.create("user");
    const { files } = box;
    assert.equal((await files.write("notes/a.txt", "héllo")).path, "/home/user/notes/a.txt");
    assert.equal((await box.commands.run("cat notes/a.txt")).stdout, await files.read("~/notes/a.txt"));
    const large = randomBytes(40 << 20);
    const several = [{ path: '/tmp/d/a "b" é', data: "\r\n--" }, { path: "/tmp/d/empty", data: "" },
                     { path: "/tmp/d/e/large", data: new Blob([large]) }];
    assert.deepEqual((await files.write(several)).map((one) => one.path), several.map((one) => one.path));
    assert.deepEqual([await files.read(several[0].path), await files.read("/tmp/d/empty")], ["\r\n--", ""]);
    assert(large.equals(await files.read("/tmp/d/e/large", { format: "bytes" })));
    for (const options of [{ useOctetStream: true }, { useOctetStream: true, gzip: true }]) {
      await files.write("/tmp/copy", new Blob([large, new Uint8Array(5 << 20)]), options);
      const copy = Buffer.from(await new Response(await files.read("/tmp/copy", { format: "stream" })).arrayBuffer());
      assert(copy.length === 45 << 20 && large.equals(copy.subarray(0, large.length)));
      await files.remove("/tmp/copy");
    }

    await box.commands.run("ln -s e /tmp/d/link");
    assert.deepEqual((await files.list("/tmp/d", { depth: 2 })).map((one) => [one.path.slice(7), one.symlinkTarget]),
      [['a "b" é', undefined], ["e", undefined], ["e/large", undefined], ["empty", undefined], ["link", "/tmp/d/e"]]);
    await box.commands.run("mkdir -p /tmp/p/shut /tmp/p/q/r; chmod 0 /tmp/p/shut; ln -s q/r /tmp/p/deep");
    await files.write("/tmp/p/deep/../beside", "");
    assert.deepEqual((await files.list("/tmp/p", { depth: 2 })).map((one) => one.name), ["deep", "q", "beside", "r", "shut"]);
    const info = await files.getInfo("/tmp/d/e/large");
    assert.deepEqual([info.name, info.type, info.size, info.mode, info.permissions, info.owner],
      ["large", "file", large.length, 0o644, "-rw-r--r--", "user"]);
    assert(Math.abs(info.modifiedTime - Date.now()) < 600_000);
    assert.deepEqual([await files.makeDir("/tmp/x/y"), await files.makeDir("/tmp/x/y")], [true, false]);
    assert.equal((await files.rename("/tmp/d", "/tmp/x/y/d")).type, "dir");
    await files.remove("/tmp/x");
    await files.remove("/tmp/x");
    assert.equal(await files.exists("/tmp/x"), false);
    for (const call of ["read", "list", "getInfo"]) await assert.rejects(files[call]("/absent"), sdk.FileNotFoundError);
    await assert.rejects(files.rename("/absent", "/tmp/b"), sdk.FileNotFoundError);
    for (const content of ["x", new Blob([large])]) await assert.rejects(files.write("/denied", content), /denied/);
    await files.write("/denied", "x", { user: "root" });
    await assert.rejects(files.read("/tmp"), sdk.InvalidArgumentError);
  },

  async watching() {
    const box = await Sandbox.create("box");
    await box.files.makeDir("/w/old");
    const [flat, deep] = [[], []];
    const watches = [await box.files.watchDir("/w", (event) => void flat.push(`${event.type} ${event.name}`)),
      await box.files.watchDir("/w", (event) => void deep.push(`${event.type} ${event.name}`), { recursive: true })];
    await box.commands.run("cd /w; echo >old/a; mkdir -p new/er; echo >new/er/b; echo >c; chmod 600 c; mv c d; rm d");
    await eventually(() => flat.includes("remove d") && deep.includes("remove d"));
    assert.deepEqual(flat, ["create new", "create c", "write c", "chmod c", "rename c", "create d", "remove d"]);
    assert(deep.includes("write old/a") && deep.includes("create new/er/b"), `${deep}`);
    await box.files.write("/w/sent", "x");
    await eventually(() => flat.length >= 9);
    assert.deepEqual(flat.slice(7), ["create sent", "write sent"]);
    assert.deepEqual(await box.commands.list(), []);
    for (const watch of watches) await watch.stop();
    await eventually(async () => !(await box.commands.run("ps -o args")).stdout.includes("exe watch"));
    await assert.rejects(box.files.watchDir("/absent", () => {}), sdk.FileNotFoundError);
    await assert.rejects(box.files.watchDir("/bin/sh", () => {}), sdk.InvalidArgumentError);
  },

  async ports() {
    const boxes = [await Sandbox.create("box"), await Sandbox.create("box", { network: { allowPublicTraffic: false } })];
    for (const box of boxes) await box.commands.run("echo hi >index.html; httpd -p 8000");
    await boxes[0].pause();
    assert.deepEqual([(await visit(boxes[0])).status, (await visit(boxes[1])).status], [200, 403]);
    await boxes[0].kill();
    assert.equal(JSON.parse((await visit(boxes[0])).text).code, 502);
  },

  async refusals() {
    const box = await Sandbox.create("box");
    await assert.rejects(Sandbox.create("box", { apiKey: "e2b_0123" }), sdk.AuthenticationError);
    await assert.rejects(Sandbox.create("roomy"), /does not allow the policy "roomy"/);
    await assert.rejects(Sandbox.create("nonesuch"), /template "nonesuch" was not found.*box, user/);
    const missing = { mcp: {}, volumeMounts: { "/data": "mine" }, network: { egressProxy: { address: "proxy.test:1080" } } };
    for (const [name, option] of Object.entries(process.argv[2] === "e2b" ? missing : { mcp: {} }))
      await assert.rejects(Sandbox.create("box", { [name]: option }), new RegExp(name === "network" ? "egressProxy" : name));
    if (sdk.Volume) await assert.rejects(sdk.Volume.create("mine"), /volumes/);
    const stranger = { apiKey: process.env.OTHER_KEY };
    await assert.rejects(Sandbox.connect(box.sandboxId, stranger), sdk.SandboxNotFoundError);
    assert.deepEqual([await Sandbox.kill(box.sandboxId, stranger), await listed(stranger)], [false, [[]]]);
    assert.equal((await (await Sandbox.create(stranger)).getInfo()).templateId, "box");
  },
};

await scenarios[process.argv[3]]();
process.exit(0);
