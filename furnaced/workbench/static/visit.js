// The rest of a job: its SATs, its test equipment, and the particulars of its report.

import { button, card, el, show, table } from "./dom.js";
import { day, FIGURES, fields, file, flag, names, number, oneOf, text } from "./fields.js";
import { findings, fixed, signed, status } from "./format.js";
import { bench, changed, download } from "./job.js";

const edit = (label, act) => button(label, () => {
  act();
  changed({ rebuild: true });
});

/** What stands between the job and its report. */
function withProblem(content, more = () => {}) {
  const problem = el("div.stack");
  const update = () => {
    show(problem, bench.answer?.problem && el("p.warn", bench.answer.problem));
    more();
  };
  return { node: el("div.stack", problem, content), update };
}

export function satsView() {
  const { job } = bench, sats = (job.sats ??= []), results = sats.map(() => el("div.stack"));
  const form = (sat, i) => card(`SAT ${i + 1}`, "", fields(
    text("Sensor", sat, "sensor"), text("Test sensor", sat, "test_sensor"), number("Setpoint", sat, "setpoint"), number("Process reading", sat, "process"), number("Test reading", sat, "test"),
    number("Sensor's correction", sat, "sensor_correction"), number("Instrument's correction", sat, "instrument_correction"), oneOf("Or its roll", sat, "roll", Object.keys(job.rolls ?? {})),
    oneOf("Instrument", sat, "instrument", Object.keys(job.instruments ?? {})), number("TUS offset", sat, "tus_offset"), number("SAT offset", sat, "sat_offset"),
    text("Time", sat, "time"), flag("After an adjustment", sat, "as_left"), edit("Remove", () => sats.splice(i, 1))), results[i]);
  const update = () => results.forEach((node, i) => {
    const sat = bench.answer?.sats[i];
    show(node, sat && [el("p.large", status(sat.verdict, sat.verdict.toUpperCase()), `: difference ${signed(sat.difference, 2)}, limit ± ${fixed(sat.limit, 2)} °${sat.unit}`), findings(sat)]);
  });
  return withProblem([
    card("For all SATs", "", fields(oneOf("Class", job, "class", [1, 2, 3, 4, 5, 6]), oneOf("Unit", job, "unit", ["C", "F"]), day("Date", job, "date"),
      text("Interval", job, "sat_interval", { hint: "1 month" }), names("Sensors that need one", job, "sat_sensors"))),
    sats.map(form), el("div.row", edit("Add a SAT", () => sats.push({}))),
  ], update);
}

export function equipmentView() {
  const { job } = bench, [instruments, rolls] = [(job.instruments ??= {}), (job.rolls ??= {})];
  const add = (all, stem) => () => {
    const free = [...Array(Object.keys(all).length + 1).keys()].map((i) => `${stem} ${i + 1}`).find((name) => !(name in all));
    all[free] = {};
  };
  const form = (all, own) => Object.entries(all).map(([name, item]) => {
    const certificate = (item.certificate ??= {});
    return card(name, "", fields(text("Make", item, "make"), text("Serial or lot", item, "serial"), own(item), day("Calibrated", item, "calibrated"), day("Due", item, "due"),
      text("Or its interval", item, "interval", { hint: "3 months" }),
      file("Certificate's figures", certificate, "file"), oneOf("Its figures are", certificate, "figures", FIGURES), text("Certificate number", certificate, "number"),
      file("Certificate as issued, to attach", item, "document"), edit("Remove", () => delete all[name])));
  });
  return withProblem([
    form(instruments, () => []),
    form(rolls, (roll) => [oneOf("Type", roll, "type", [..."BEJKNRSTC"]), number("Times used", roll, "uses"), names("Its sensors", roll, "sensors", "all")]),
    el("div.row", edit("Add an instrument", add(instruments, "instrument")), edit("Add a roll of wire", add(rolls, "roll"))),
    card("For the surveys", "", fields(oneOf("Instrument used", job, "instrument", Object.keys(instruments)), file("Uncertainty budget", job, "budget"))),
  ]);
}

export function visitView() {
  const { job } = bench, report = (job.report ??= {}), checked = (report.rules_checked ??= {}), changes = el("div");
  const figure = (value) => (typeof value === "number" ? signed(value, 2) : value ?? "not tested");
  const update = () => show(changes, bench.answer?.changes && card("Since the last visit", "",
    table(["Test", "Figure", "Then", "Now"], bench.answer.changes.map(({ test, what, before, now }) => [test, what, figure(before), figure(now)]))));
  return withProblem([
    card("Who", "", fields(text("Company", report, "company"), text("Customer", report, "customer"), text("Report number", report, "number"), text("Procedure", report, "procedure"),
      text("Revision of the standard", report, "revision"), text("Technician", job, "technician"), text("Outside agency", job, "agency"), day("Date, if not the log's", job, "date"),
      oneOf("Paper", report, "paper", ["A4", "Letter"]), file("Logo", report, "logo"))),
    card("The furnace", "", fields(text("Furnace", job, "furnace"), text("Make", report, "make"), text("Serial", report, "serial"), text("Dimensions", report, "dimensions"),
      text("Range", report, "range"), oneOf("Instrumentation", job, "instrumentation", ["A", "B", "C", "D+", "D", "E"]), oneOf("Survey", report, "kind", ["initial", "periodic"]),
      text("Interval, if your own", job, "tus_interval", { hint: "3 months" }), number("Offset as left", report, "offset_as_left"), text("Tuning", report, "tuning", { broad: true }),
      text("Limits on use", report, "limits", { broad: true }), text("Remarks", report, "remarks", { broad: true }))),
    card("The rule tables were checked against the standard", "", fields(text("By", checked, "by"), text("Against revision", checked, "revision"), day("On", checked, "date"))),
    card("Digital signature", "", el("p.faint", "Make a key once, keep it to yourself, and choose it here. It is not saved with the job."),
      fields(file("Your key", report, "key_file"), button("Make a key", () => download("key", job.technician || report.company || "technician")))),
    changes,
  ], update);
}
