// One log, as a survey or as a load: its curves, its verdict, its columns' roles and its settings.

import { lineOf, swatch } from "./chart.js";
import { curves } from "./curves.js";
import { button, card, choice, el, show, table } from "./dom.js";
import { FIGURES, fields, file, flag, number, numbers, oneOf, text } from "./fields.js";
import { findings, fixed, sentence, span, status, withU, words } from "./format.js";
import { bench, changed, fail, upload } from "./job.js";
import { placing } from "./placing.js";

const OF_ANY_LOG = ["log", "channels", "control", "certificate", "figures", "date_order", "time_unit", "time_column", "sheet", "encoding"];

export function logView(kind, index) {
  const { job } = bench, test = job[kind][index], isSurvey = kind === "surveys", answer = () => bench.answer?.[kind]?.[index] ?? { results: [] };
  const verdict = el("div.stack"), columns = el("div"), chart = curves(test, isSurvey, answer, () => update()), zone = isSurvey && placing(test, answer);
  const remove = () => {
    job[kind].splice(index, 1);
    [bench.answer, bench.tab] = [null, job[kind].length ? `${kind}/0` : "visit"];
  };
  const turn = () => {
    const other = isSurvey ? "loads" : "surveys";
    remove();
    bench.tab = `${other}/${(job[other] ??= []).push(Object.fromEntries(OF_ANY_LOG.map((key) => [key, test[key]]))) - 1}`;
  };
  const then = (act) => () => {
    act();
    changed({ rebuild: true });
  };
  const update = () => {
    chart.update();
    if (zone) zone.update();
    show(verdict, answer().problem ? el("p.warn", answer().problem) : answer().guessed ? guess(test, answer().results) : answer().results.map(isSurvey ? survey : load));
    show(columns, roles(test, isSurvey, answer().results[0]?.columns, chart.names()));
  };
  const node = el("div.split",
    el("div.stack", card("Curves", "", test.log ? chart.node : el("p", "Drop this visit's log on the page.")), card("Columns", "", columns), zone && card("Positions", "", zone.node)),
    el("div.stack", card("Verdict", "", verdict), card("Settings", "", isSurvey ? surveySettings(job, test) : loadSettings(job, test), reading(job, test),
      el("div.row", button(isSurvey ? "It is a load" : "It is a survey", then(turn)), button("Remove this log", then(remove))))));
  return { node, update, close: chart.close };
}

function guess(test, results) {
  const guessed = results.map((result) => result.setpoint), accept = () => {
    test.setpoints = guessed;
    changed({ rebuild: true });
  };
  return [el("p", "For a verdict, give the setpoint, and the class or a tolerance. Until then the hold is a guess."),
    !test.setpoints?.length && guessed.length > 0 && el("div.row", button(`The setpoint is ${guessed.join(" and ")}`, accept))];
}

const leftOut = (result) => result.left_out.map((rows) => el("p.faint.small", `Left out: ${rows.rows} rows from ${rows.from.replace("T", " ").slice(0, 19)}: ${rows.reason}`));

const survey = (result) => [
  el("p", el("span.verdict", status(result.verdict, result.verdict.toUpperCase())), ` at ${result.setpoint} °${result.unit}, in ${result.low} to ${result.high}`),
  result.min != null && el("p", `Held ${span(result.held_s)}, from ${fixed(result.min, 2)} to ${fixed(result.max, 2)}. Uniformity ${withU(fixed(result.uniformity), result.U_measurement, `°${result.unit}`)}.`),
  findings(result), leftOut(result),
];

const load = (result) => [
  el("p", el("span.verdict", status(result.verdict, result.verdict.toUpperCase())), ` against ${result.specification}`),
  result.soaks.map((soak) => el("p", `At ${fixed(soak.temperature)} °${result.unit}: held ${span(soak.held_s)} of ${span(soak.min_time_s)}, from ${fixed(soak.min)} to ${fixed(soak.max)}`)),
  findings(result), leftOut(result),
];

/** Changing one role makes them all the technician's, so that no other shifts unasked. None is guessed here. */
function roles(test, isSurvey, judged, plotted) {
  const own = isSurvey ? "survey" : "load", offered = [own, "control", ...(isSurvey ? ["failed"] : []), "left_out"];
  const asked = (name) => (test.control?.includes(name) ? "control" : !test.channels?.length ? "undecided" : test.channels.includes(name) ? own : "left_out");
  const listed = (judged ?? plotted.map((name) => ({ name, role: asked(name), reason: "" })))
    .map((column) => (test.failed?.includes(column.name) ? { ...column, role: "failed" } : column));
  const give = (name, role) => {
    const having = (...wanted) => listed.filter((column) => wanted.includes(column.name === name ? role : column.role)).map((column) => column.name);
    Object.assign(test, { channels: having(own, "failed"), control: having("control") }, isSurvey && { failed: having("failed") });
    changed();
  };
  return table(["Column", "Role", "Why"], listed.map(({ name, role, reason }) => {
    const select = Object.assign(choice([...new Set([...offered, role])].map((each) => [each, words(each)]), role), { ariaLabel: `Role of ${name}` });
    select.dataset.key = JSON.stringify([name, listed.map((column) => column.role)]);
    select.onchange = () => give(name, select.value);
    return [[plotted.includes(name) && swatch(lineOf(plotted.indexOf(name))), name], plotted.includes(name) ? select : words(role), el("span.faint.small", reason && sentence(reason))];
  }));
}

const certificate = (test) => [file("The sensors' certificate", test, "certificate"), oneOf("Its figures are", test, "figures", FIGURES)];

const surveySettings = (job, test) => fields(
  numbers("Setpoint", test, "setpoints"), oneOf("Class", job, "class", [1, 2, 3, 4, 5, 6]), number("Or a tolerance, ±", test, "tolerance"),
  (test.below ?? test.above) != null && [number("But below, at most", test, "below"), number("And above", test, "above")],
  oneOf("Standard", job, "standard", ["AMS2750", "CQI-9"]), text("Volume", job, "volume", { hint: "1.2 m3" }), number("Offset as found", test, "offset"),
  certificate(test), text("What was in it", test, "load"), text("Atmosphere", test, "atmosphere"), flag("Preheated", test, "preheated"), flag("A cylinder", test, "cylinder"));

function loadSettings(job, test) {
  const simple = {}, use = async () => {
    const lines = (keys) => keys.filter((key) => (simple[key] ?? "") !== "").map((key) => `${key} = ${JSON.stringify(simple[key])}\n`).join("");
    test.specification = await upload(new Blob([`${lines(["unit", "max_temperature"])}\n[[soaks]]\n${lines(["temperature", "tolerance", "min_time", "max_time"])}`]), "specification.toml");
    changed({ rebuild: true });
  };
  return [
    fields(file("Specification", test, "specification"), text("Load id", test, "load_id"), text("Part", test, "part"), number("Quantity", test, "quantity"), text("Customer", test, "customer"), certificate(test)),
    !test.specification && [el("p", "Or write a specification of one soak:"), fields(
      oneOf("In degrees", simple, "unit", ["C", "F"]), number("Temperature", simple, "temperature"), number("Tolerance, ±", simple, "tolerance"),
      text("Least time", simple, "min_time", { hint: "2h" }), text("Greatest time", simple, "max_time", { hint: "3h" }), number("Never above", simple, "max_temperature")),
    el("div.row", button("Use this specification", () => use().catch(fail)))],
  ];
}

const reading = (job, test) => el("details", { open: Boolean(job.unit || test.date_order || test.time_unit) }, el("summary", "How the file is read"), fields(
  oneOf("Unit", job, "unit", ["C", "F"]), oneOf("Date order", test, "date_order", [["dmy", "day first"], ["mdy", "month first"], ["ymd", "year first"]]),
  oneOf("Time unit", test, "time_unit", ["ms", "s", "min", "h", "d"]), text("Time column", test, "time_column"), text("Sheet", test, "sheet"),
  text("Time zone", test, "timezone", { hint: "Europe/Berlin" }), text("Encoding", test, "encoding")));
