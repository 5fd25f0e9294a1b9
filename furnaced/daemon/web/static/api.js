// The daemon, as the page sees it.

import { ask, el } from "./dom.js";

/** `site` is what seldom changes, and `topics` the latest payloads, as on MQTT. */
export const known = { site: null, topics: {} };

export const may = (action) => known.site.user?.may.includes(action) ?? false;

export async function request(path, query = {}, body) {
  const post = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  let response;
  try {
    response = await fetch(`api/${path}?${new URLSearchParams(query)}`, { signal: AbortSignal.timeout(15000), ...post });
  } catch {
    throw new Error("The gateway did not answer.");
  }
  if (response.headers.get("Content-Type") === "application/json") return response.json();
  if (response.status === 401 && path === "command") dispatchEvent(new Event("signedout"));
  throw new Error(await response.text());
}

let noticeTimer;

/** A refusal stays until it is tapped. */
export function notice(text, bad = false) {
  const box = Object.assign(document.querySelector("#notice"), { textContent: text, className: bad ? "bad" : "", hidden: false });
  box.onclick = () => (box.hidden = true);
  clearTimeout(noticeTimer);
  if (!bad) noticeTimer = setTimeout(box.onclick, 3000);
}

/** Whatever puts heat on is given a `question`, and is sent only once that is confirmed. */
export async function command(furnace, action, values = {}, question) {
  if (question && !(await ask(question, "Confirm"))) return false;
  const id = `page-${crypto.getRandomValues(new Uint32Array(3)).join("-")}`;
  try {
    const reply = await request("command", { furnace }, { id, action, ...values });
    notice(reply.ok ? `Done: ${action}` : `Refused: ${reply.error}`, !reply.ok);
    return reply.ok;
  } catch (error) {
    notice(`NOT confirmed: ${action}. ${error.message}`, true);
    return false;
  }
}

export const commandButton = (label, furnace, action, values, question) =>
  may(action) && el("button", { type: "button", onclick: () => command(furnace, action, values, question) }, label);

/** A form for one command, or nothing if the user may not send it. `read` gives its values and its question. */
export function commandForm(label, furnace, action, inputs, read) {
  const onsubmit = (event) => {
    event.preventDefault();
    command(furnace, action, ...read());
  };
  return may(action) && el("form.row", { onsubmit }, inputs, el("button", label));
}

export const numberInput = () => el("input", { type: "number", step: "any", required: true });
