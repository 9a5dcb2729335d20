// Makes the calls of E2B's SDK that it reads, one JSON array on each line, and prints what each gives.

import { createInterface } from "node:readline";

import { CommandExitError, FileNotFoundError, Sandbox } from "e2b";

const timeoutMs = 3_600_000;
const boxes = new Map();
const once = (key) => ({ headers: { "Idempotency-Key": key } });

function keep(box) {
  if (box instanceof Error) throw box;
  boxes.set(box.sandboxId, box);
  return box.sandboxId;
}

const orElse = (kind, make) => (error) => {
  if (error instanceof kind) return make(error);
  throw error;
};

const calls = {
  create: async (template, key) => keep(await Sandbox.create(template, { timeoutMs, idempotencyKey: key })),
  fork: async (id, count, key) => (await boxes.get(id).fork({ count, timeoutMs, ...once(key) })).map(keep),
  write: (id, path, text) => boxes.get(id).files.write(path, text),
  read: (id, path) => boxes.get(id).files.read(path).catch(orElse(FileNotFoundError, () => null)),
  run: (id, script) => boxes.get(id).commands.run(script).catch(orElse(CommandExitError, (error) => error))
    .then(({ exitCode, stdout }) => [exitCode, stdout]),
  pause: (id) => boxes.get(id).pause(),
  connect: (id) => boxes.get(id).connect({ timeoutMs }).then(keep),
  snapshot: async (id, key) => (await boxes.get(id).createSnapshot(once(key))).snapshotId,
  deleteSnapshot: (id) => Sandbox.deleteSnapshot(id),
  kill: (id) => Sandbox.kill(id).then(() => boxes.delete(id)),
};

for await (const line of createInterface(process.stdin)) {
  const [name, ...given] = JSON.parse(line);
  console.log(JSON.stringify(await calls[name](...given).then(
    (result) => ({ result: result ?? null }),
    (error) => ({ error: error.constructor.name, message: error.message }))));
}
