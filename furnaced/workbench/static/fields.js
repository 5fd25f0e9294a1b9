// Inputs that are tied to a key of the job.

import { choice, el } from "./dom.js";
import { changed, fail, upload } from "./job.js";

function tied(label, table, key, input, read, { broad = false, rebuild = false } = {}) {
  input.onchange = async () => {
    try {
      table[key] = await read(input);
      changed({ rebuild });
    } catch (error) {
      fail(error);
    }
  };
  return el(broad ? "label.broad" : "label", el("span", label), input);
}

/** A decimal comma will do, but 1,725 may be thousands. What is no number goes on as text, so that it is refused and not lost. */
const asNumber = (text) => (/^[-+−]?(?![1-9]\d{0,2},\d{3}$)(\d+([.,]\d*)?|[.,]\d+)$/.test(text) ? +text.replace(",", ".").replace("−", "-") : text);

const box = (value, more) => el("input", { value: value ?? "", autocomplete: "off", ...more });

export const text = (label, table, key, { hint, ...more } = {}) => tied(label, table, key, box(table[key], { placeholder: hint }), ({ value }) => value.trim(), more);

export const number = (label, table, key) => tied(label, table, key, box(table[key], { inputmode: "decimal" }), ({ value }) => asNumber(value.trim()));

export const numbers = (label, table, key) =>
  tied(label, table, key, box(table[key]?.join("; ")), ({ value }) => value.split(/;|,\s+|\s+/).map((each) => each.trim()).filter(Boolean).map(asNumber));

export const names = (label, table, key, hint) =>
  tied(label, table, key, box([table[key] ?? []].flat().join(", "), { placeholder: hint }), ({ value }) => value.split(",").map((each) => each.trim()).filter(Boolean));

export const day = (label, table, key) => tied(label, table, key, box(table[key], { type: "date" }), ({ value }) => value);

export const flag = (label, table, key) => tied(label, table, key, el("input", { type: "checkbox", checked: Boolean(table[key]) }), ({ checked }) => checked);

export const oneOf = (label, table, key, options, more) =>
  tied(label, table, key, choice([["", "–"], ...options], table[key]), ({ value }) => options.map((option) => [option].flat()[0]).find((each) => String(each) === value), more);

/** Once it has a file it shows the name, with a way to take it off. */
export function file(label, table, key) {
  if (typeof table[key] !== "string") return tied(label, table, key, el("input", { type: "file" }), ({ files }) => upload(files[0]), { broad: true, rebuild: true });
  const onclick = () => {
    delete table[key];
    changed({ rebuild: true });
  };
  return el("div.broad", el("div.faint.small", label), el("button", { type: "button", onclick, "aria-label": `Remove ${table[key]}` }, `${table[key]} ✕`));
}

export const FIGURES = [["corrections", "corrections, to add"], ["errors", "errors, to take off"], ["readings", "readings"]];

export const fields = (...inputs) => el("div.fields", inputs);
