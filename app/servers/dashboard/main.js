// Asks for the status once a second, and shows what fits it: the sign-in, a standby, a list or a session.

import { tell } from "./actions.js";
import { call, hasToken, Problem, setToken } from "./api.js";
import { Chart } from "./chart.js";
import { find, number, pause, setText, show } from "./dom.js";
import { Listing } from "./listing.js";
import { SessionPage } from "./session.js";

/** What to show for each level, from the best to the cheapest.
 * @type {Record<string, string>} */
const degradations = {
  full: "None",
  reduced_candidates: "Fewer candidates",
  coarse_aggregates: "Coarse counts",
  no_diversity: "No diversity",
};
const levels = Object.keys(degradations);

const charts = {
  count: new Chart(find("#count"), 5),
  rate: new Chart(find("#rate"), 10),
  depth: new Chart(find("#depth"), 10),
  level: new Chart(find("#level"), levels.length - 1),
};

/** The last status of a leader, and when it came by this page's clock. */
let latest = { time: Date.now(), writes: NaN, received: performance.now() };

const listing = new Listing(() => latest.time + performance.now() - latest.received);

/** @type {SessionPage | undefined} */
let session;

/** The address says all that is shown, so a reload or a link comes to the same. */
function followAddress() {
  const [, name, id, filters] = location.hash.match(/^#?([^/?]*)\/?([^?]*)\??(.*)/) ?? [];
  tell("");
  session?.close();
  session = name === "session" ? new SessionPage(id, new URLSearchParams(filters)) : undefined;
  find("#session").hidden = !session;
  find("#lists").hidden = find(".tiles").hidden = !!session;
  listing.open(name, new URLSearchParams(filters));
  if (session) find("nav [aria-current=true]").ariaCurrent = "false";
}

/** @param {any} status */
function showCaller({ caller }) {
  const { role, tenant, agent_id, key_id, key_name } = caller ?? {};
  const who = { admin: "an admin", tenant: `the tenant ${tenant}`, agent: `the agent ${agent_id} of ${tenant}` }[String(role)];
  const key = key_id ? `, with the key ${key_name ?? key_id.slice(0, 8)}` : "";
  show(find("#caller"), who ? `Signed in as ${who}${key}` : "No token is needed here");
}

/** @param {any} status */
function chart(status) {
  const time = Date.parse(status.time);
  // The count starts again with the daemon.
  const rate = Math.max(0, (1000 * (status.writes - latest.writes)) / Math.max(1, time - latest.time));
  latest = { time, writes: status.writes, received: performance.now() };
  const live = status.sessions.connected + status.sessions.disconnected;
  charts.count.add(live, number(live));
  if (!Number.isNaN(rate)) charts.rate.add(rate, number(rate));
  charts.depth.add(status.wal_depth, number(status.wal_depth));
  const level = status.degradation_level;
  charts.level.add(Math.max(0, levels.indexOf(level)), degradations[level] ?? level);
}

/** @param {any} status */
function showRole({ version, role, leader }) {
  setText(find("#version"), version);
  show(find("#role"), role === "leader" && !leader ? "single node" : role);
  const elsewhere = role !== "leader" && /^https?:\/\//.test(leader) ? leader : "";
  show(find("#leader"), elsewhere && `Open the leader, ${elsewhere}`);
  find("#leader").href = elsewhere;
  show(find("#trouble"), role === "leader" || elsewhere ? "" : "No node leads at the moment.");
}

/** @param {Problem} problem */
function showProblem(problem) {
  find("main").classList.add("stale");
  session?.doubt(problem.message);
  if (problem.code !== "unauthorized") return show(find("#trouble"), problem.message);
  show(find("#trouble"), hasToken() ? "That is not one of this daemon's tokens." : "");
  setToken(null);
  // The next token may be another tenant's.
  followAddress();
  find("main").hidden = find("#sign-out").hidden = find("#caller").hidden = true;
  find("#sign-in").hidden = false;
  find("[name=token]").focus();
}

async function poll() {
  try {
    const status = await call("GET", "status");
    showRole(status);
    showCaller(status);
    find("#sign-out").hidden = !hasToken();
    find("main").hidden = status.role !== "leader";
    find("main").classList.remove("stale");
    if (status.role !== "leader") return;
    chart(status);
    await (session ?? listing).refresh();
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    showProblem(error);
  }
}

find("#sign-in").onsubmit = (/** @type {Event} */ event) => {
  event.preventDefault();
  setToken(find("[name=token]").value.trim());
  find("#sign-in").reset();
  find("#sign-in").hidden = true;
  poll();
};

find("#sign-out").onclick = () => {
  setToken(null);
  location.reload();
};

// The second half of a double click would meet whatever the first has put there.
addEventListener("click", (event) => {
  if (event.detail < 2 || !(/** @type {Element} */ (event.target).closest("button"))) return;
  event.stopPropagation();
  event.preventDefault();
}, { capture: true });

addEventListener("pagehide", ({ persisted }) => persisted || session?.close());
addEventListener("hashchange", () => {
  followAddress();
  poll();
});

followAddress();
setInterval(() => listing.draw(), 250);
for (;;) {
  // Requests put maintenance off, so a tab that nobody looks at makes none.
  if (!document.hidden && find("#sign-in").hidden) await poll();
  await pause(1000);
}
