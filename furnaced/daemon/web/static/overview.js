// All furnaces, to be read from across a room.

import { known } from "./api.js";
import { el, show, table } from "./dom.js";
import { clock, fixed, sentence, status, up, words } from "./format.js";

export function overview(link) {
  const node = el("div.grid"), { furnaces } = known.site;
  const update = () => {
    const placed = new Set(furnaces.flatMap((furnace) => furnace.sensors));
    const others = Object.keys(known.topics.readings.sensors).filter((name) => !placed.has(name));
    show(node,
      furnaces.map((furnace) => el(`a.card.live.${known.topics[`${furnace.name}/state`].mode}`, { href: link(furnace.name) }, summary(furnace))),
      others.length > 0 && el("section.card.live", el("h2", furnaces.length ? "Other sensors" : "Sensors"), sensorTable(others)));
  };
  return { node, update };
}

export function summary({ name }) {
  const { unit } = known.site, [state, tus, standing] = ["state", "tus", "standing"].map((topic) => known.topics[`${name}/${topic}`]);
  const zones = Object.entries(state.zones), running = !["off", "tripped"].includes(state.mode);
  const facts = [
    state.setpoint != null && `Setpoint ${fixed(state.setpoint)} ${unit}`,
    state.setpoint != null && (state.stable ? "stable" : "not stable"),
    state.mode === "program" && `${clock(state.program.remaining_s)} left`,
    ["approach", "hold"].includes(tus.phase) && `TUS ${tus.phase}`,
  ];
  return [
    el("div.row.spread", el("h2.name", name), el(`span.mode.${state.trip ? "bad" : ""}`, state.mode)),
    zones.map(([zone, { sensor, output }]) => {
      const { value, U, quality } = known.topics.readings.sensors[sensor];
      const notes = [zones.length > 1 && zone, output != null && `power ${fixed(output, 0)} %`, quality === "uncalibrated" && "outside its calibration"];
      return el("div",
        value == null
          ? el("p.bad.large", `No reading: ${sensor} is ${words(quality)}`)
          : el("div.reading", fixed(value), " ", el("small", U == null ? unit : `± ${up(U)} ${unit}`)),
        el("p.faint", notes.filter(Boolean).join(" · ")));
    }),
    el("p.large", facts.filter(Boolean).join(" · ")),
    state.trip && el("p.bad.large", `Tripped: ${state.trip.text}`),
    !state.trip && state.inhibit && el("p.warn", `${running ? "Heat is cut" : "Cannot start"}: ${state.inhibit.text}`),
    state.alarms.map((alarm) => el("p.warn", `${sentence(alarm.text)}${alarm.active ? "" : " (over)"}${alarm.acknowledged ? " (acknowledged)" : ""}`)),
    standing.standing && el("div.row.spread", ["tus", "sat"].map((what) => testStanding(what, standing.items))),
    standing.items.filter((item) => !["tus", "sat"].includes(item.what) && item.standing !== "qualified")
      .slice(0, 2).map((item) => status(item.standing, sentence(item.text), "p")),
  ];
}

/** The items come worst first. */
function testStanding(what, items) {
  const item = items.find((candidate) => candidate.what === what), label = what.toUpperCase();
  if (!item) return el("span.faint", `${label} not scheduled`);
  const plain = item.due ? `${label} due ${item.due}` : `${label} passed`;
  return status(item.standing, item.standing === "qualified" ? plain : `${label} ${words(item.standing)} ${item.due ?? ""}`);
}

export function sensorTable(names) {
  const { unit } = known.site;
  return table(["Sensor", unit, "± U", "Quality"], names.map((name) => {
    const { value, U, quality } = known.topics.readings.sensors[name];
    return [name, fixed(value), U == null ? "–" : up(U), el(value == null ? "span.bad" : "span", words(quality))];
  }));
}
