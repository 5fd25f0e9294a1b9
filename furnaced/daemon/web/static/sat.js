// A system accuracy test, step by step.

import { commandButton, commandForm, known, may } from "./api.js";
import { card, choice, el, field, show } from "./dom.js";
import { findings, fixed, signed, status, withU, words } from "./format.js";

export function satPanel(furnace, topic) {
  const { name } = furnace, { unit } = known.site;
  const live = el("div.stack.live"), guide = el("div.stack"), comparison = el("p.live"), steadiness = el("div.live");
  let process, test;

  /** Built at the first update, when the gateway's sensors are known. */
  function buildGuide() {
    const all = Object.keys(known.topics.readings.sensors), asLeft = el("input", { type: "checkbox" });
    const { value: here } = known.topics.readings.sensors[furnace.sensors[0]];
    const distance = (sensor) => Math.abs((known.topics.readings.sensors[sensor].value ?? Infinity) - here);
    const spare = all.filter((sensor) => !furnace.sensors.includes(sensor)).sort((a, b) => distance(a) - distance(b));
    [process, test] = [choice(furnace.sensors), choice(all, spare[0] ?? all[1])];
    guide.append(el("ol",
      el("li", field("Test", process)),
      el("li", field("Against", test), el("p.faint", "Put its tip as close to that sensor's as you can.")),
      el("li", "Wait until both are steady.", comparison, steadiness),
      el("li", commandForm("Start SAT", name, "sat", field("After an adjustment", asLeft),
        () => [{ sensor: process.value, test_sensor: test.value, as_left: asLeft.checked }]))));
  }

  const update = () => {
    const sat = topic("sat"), running = sat.phase === "averaging";
    if (may("sat")) {
      if (!process) buildGuide();
      const [a, b] = [process, test].map((select) => known.topics.readings.sensors[select.value].value);
      show(comparison, `${fixed(a)} against ${fixed(b)} ${unit}`);
      show(steadiness, topic("state").stable ? el("p", "The furnace is stable.") : el("p.faint", "The furnace is not stable yet."));
      guide.hidden = running;
    }
    if (sat.phase === "idle") return show(live, !may("sat") && el("p.faint", "None has run since the daemon started."));
    show(live,
      el("p.large", running ? "Averaging" : status(sat.verdict, sat.verdict.toUpperCase()), `: ${sat.sensor} against ${sat.test_sensor}, ${words(sat.stage)}`),
      sat.difference != null && el("p", `Difference ${withU(signed(sat.difference, 2), sat.U, unit, 2)}, limit ± ${fixed(sat.limit, 2)}`),
      findings(sat), running && el("div.row", commandButton("Cancel SAT", name, "cancel", {}, "End the running tests, a survey too? They will be invalid.")));
  };
  return { node: card("System accuracy test", "", live, guide), update };
}
