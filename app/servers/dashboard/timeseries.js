// A chart of one measure over time, with both of its scales.

const [width, height, left, right, top, bottom] = [560, 170, 72, 548, 10, 146];

/** @param {string} tag @param {Record<string, string | number>} attributes */
function shape(tag, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  made.textContent = text;
  return made;
}

/**
 * @param {SVGElement} chart
 * @param {[number, number][]} points each a time and a value
 * @param {number} limit the least that the scale reaches
 * @param {(value: number) => string} label
 */
export function plot(chart, points, limit, label) {
  const most = points.reduce((so_far, [, value]) => Math.max(so_far, value), limit) || 1;
  const end = points.at(-1)?.[0] ?? Date.now();
  const start = Math.min(points[0]?.[0] ?? end, end - 10_000);
  const x = (/** @type {number} */ time) => left + ((right - left) * (time - start)) / (end - start);
  const y = (/** @type {number} */ value) => bottom - ((bottom - top) * value) / most;
  const clock = (/** @type {number} */ time) => new Date(time).toLocaleString("sv").slice(end - start > 864e5 ? 5 : 11);
  chart.setAttribute("viewBox", `0 0 ${width} ${height}`);
  chart.replaceChildren(
    ...[0, most / 2, most].flatMap((value) => [
      shape("line", { x1: left, x2: right, y1: y(value), y2: y(value) }),
      shape("text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, label(value)),
    ]),
    ...["start", "middle", "end"].map((anchor, i) => {
      const time = start + (i * (end - start)) / 2;
      return shape("text", { x: x(time), y: height - 6, "text-anchor": anchor }, clock(time));
    }),
    shape("polyline", { points: [...points.slice(0, 1), ...points].map(([time, value]) => `${x(time)},${y(value)}`).join(" ") }),
  );
}
