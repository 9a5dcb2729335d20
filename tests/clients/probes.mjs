import assert from "node:assert/strict";
import http from "node:http";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";

export async function eventually(probe) {
  for (const end = Date.now() + 60_000; !(await probe()); await sleep(10)) assert(Date.now() < end, `${probe}`);
}

/** Asks the port 8000 of one of E2B's sandboxes for its page. */
export function visit(box, headers = {}) {
  const host = box.getHost(8000);
  assert.match(host, /\.localhost:\d+$/);
  return new Promise((resolve, reject) => http.get(
    { host: "127.0.0.1", port: host.split(":")[1], headers: { host, ...headers } },
    async (page) => resolve({ status: page.statusCode, text: await text(page) })).on("error", reject));
}
