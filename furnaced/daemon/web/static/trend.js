// The trend: stored history, carried on by live readings.

import { known, request } from "./api.js";
import { el, show } from "./dom.js";
import { fixed } from "./format.js";

const RANGES = { "15 min": 900, "1 h": 3600, "8 h": 28800, "1 day": 86400, "7 days": 604800, "30 days": 2592000 };
const DASHES = [[], [10, 4], [2, 3], [10, 3, 2, 3]];
const POINTS = 900;
const colour = (name, alpha = "") => () => {
  const hex = getComputedStyle(document.body).getPropertyValue(name).trim();
  return hex + alpha;
};

export function trendPanel(furnace, topic) {
  const holder = el("div.live"), ranges = el("div.row"), problem = el("p.warn", { hidden: true });
  const caption = el("p.faint", "The dashed line is the setpoint, in its band. The ribbon is ± U, and the fine lines are each stretch's extremes. Drag to zoom; double-click to go back.");
  const node = el("section.card.double", { "aria-label": "Trend" }, el("div.row.spread", el("h2", "Trend"), ranges), problem, holder, caption);
  // A row is the time, the setpoint and its band, and then five figures for each zone.
  let seconds = 3600, rows = [], chart, zones, zoomed = false, loading = 0;

  const row = (time, setpoint, figures) => {
    const { phase, low, high } = topic("tus"), surveyed = phase !== "idle" && setpoint === topic("tus").setpoint;
    const band = setpoint == null ? [null, null] : surveyed ? [high, low] : [setpoint + furnace.band, setpoint - furnace.band];
    return [time, setpoint, ...band, ...figures.flatMap(({ value, U, low: least = value, high: most = value }) =>
      [value, ...(value == null || U == null ? [null, null] : [value + U, value - U]), most, least])];
  };

  async function load() {
    const ticket = ++loading;
    show(ranges, Object.entries(RANGES).map(([label, length]) =>
      el("button", { "aria-pressed": String(length === seconds), onclick: () => { [seconds, zoomed] = [length, false]; load(); } }, label)));
    try {
      const found = await request("trend", { furnace: furnace.name, seconds });
      if (ticket !== loading) return;
      const stored = found.time.map((time, i) => row(time, found.setpoint[i], zones.map((zone) =>
        Object.fromEntries(Object.entries(found.zones[zone]).map(([key, values]) => [key, values[i]])))));
      rows = [...stored, ...rows.filter(([time]) => time > (found.time.at(-1) ?? 0))];
      problem.hidden = true;
    } catch (error) {
      Object.assign(problem, { textContent: `No history. ${error.message}`, hidden: false });
    }
    draw();
  }

  function draw() {
    const now = Date.parse(known.topics.readings.time) / 1000;
    chart.batch(() => {
      chart.setData(rows[0].map((_, column) => rows.map((values) => values[column])), false);
      const { min, max } = zoomed ? chart.scales.x : { min: now - seconds, max: now };
      chart.setScale("x", { min, max });
    });
    holder.dataset.points = rows.length;
  }

  let arrived = 0;
  function update() {
    const { readings } = known.topics, state = topic("state"), time = Date.parse(readings.time) / 1000;
    const first = !chart;
    if (first) {
      zones = Object.keys(state.zones);
      chart = makeChart(holder, zones, (isZoomed) => (zoomed = isZoomed));
      resizing.observe(holder);
    }
    // After a lost connection the store has what was missed. A straight line across the hole would be invented.
    const missed = !first && performance.now() - arrived > 1000 * known.site.stale_after_s, last = rows.at(-1);
    arrived = performance.now();
    if (last && time < last[0] - 1) rows = [];
    else if (missed && last && time > last[0]) rows.push(last.map((_, column) => (column ? null : (last[0] + time) / 2)));
    const latest = row(time, state.setpoint, zones.map((zone) => readings.sensors[state.zones[zone].sensor]));
    if (!rows.length || time > rows.at(-1)[0]) rows.push(latest);
    if (first || missed || rows.length > 3 * POINTS) {
      rows = rows.slice(-POINTS);
      load();
    }
    draw();
  }

  const resizing = new ResizeObserver(() => chart.setSize({ width: holder.clientWidth, height: 300 }));
  return { node, update, close: () => { loading++; resizing.disconnect(); chart?.destroy(); } };
}

function makeChart(holder, zones, onZoom) {
  const { unit } = known.site, value = (_, v) => (v == null ? "–" : `${fixed(v)} ${unit}`);
  const unnamed = (more) => ({ width: 0, points: { show: false }, class: "u-unnamed", ...more });
  const axis = { stroke: colour("--faint"), grid: { stroke: colour("--line", "80"), width: 1 }, ticks: { show: false } };
  const series = [
    {}, { label: "Setpoint", stroke: colour("--faint"), width: 1.5, dash: [5, 5], points: { show: false }, value }, unnamed(), unnamed(),
    ...zones.flatMap((zone, i) => [
      { label: zone, stroke: colour("--ink"), width: 2, dash: DASHES[i % DASHES.length], points: { show: false }, value },
      unnamed(), unnamed(), unnamed({ width: 0.5, stroke: colour("--faint") }), unnamed({ width: 0.5, stroke: colour("--faint") }),
    ]),
  ];
  const bands = [
    { series: [2, 3], fill: colour("--faint", "26") },
    ...zones.map((_, i) => ({ series: [5 + 5 * i, 6 + 5 * i], fill: colour("--ink", "38") })),
  ];
  const chart = new uPlot({
    width: holder.clientWidth, height: 300, series, bands, axes: [{ ...axis, space: 90 }, { ...axis, size: 56 }],
    cursor: { points: { show: false } }, legend: { markers: { show: false } },
    hooks: { setSelect: [({ select }) => select.width > 0 && onZoom(true)] },
  }, series.map(() => []), holder);
  chart.over.addEventListener("dblclick", () => onZoom(false));
  return chart;
}
