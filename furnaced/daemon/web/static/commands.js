// Commands, and the dialogs that come before them.

import { permitted } from "./account.js";
import { degrees, known, may, send, topic } from "./api.js";
import { isSurveying, loadTitle } from "./condition.js";
import { ask } from "./dialog.js";
import { button, el, notice, show } from "./dom.js";

export async function command(furnace, action, values, done) {
  try {
    await send(furnace, action, values);
    notice(done);
    return true;
  } catch (error) {
    notice(error.message, true);
    return false;
  }
}

/** Someone who is not signed in sees it too, and is asked to sign in. */
export function offer(label, action, onclick, more) {
  const shown = may(action) || (!known.site.user && known.site.has_users);
  return shown && button(label, async () => (await permitted(action, label)) && onclick(), more);
}

/** What a command that takes the furnace over would end. */
export function ending(name, startsALoad = false) {
  const { mode, program, setpoint, loads, alarms } = topic(name);
  const ended = [
    mode === "program" && `${loadTitle(program)}, which is running`,
    program?.status === "delayed" && `the delayed start of ${loadTitle(program)}`,
    alarms.some((alarm) => alarm.code === "resuming" && alarm.active) && "the program that waits to start again",
    startsALoad && program?.can_continue && `the chance to continue ${loadTitle(program)}`,
    isSurveying(name) && "the survey, which will be invalid",
    mode === "tuning" && "the autotune",
    mode === "manual" && "manual control",
    mode === "auto" && !isSurveying(name) && `holding at ${degrees(setpoint)}`,
  ].filter(Boolean);
  const open = loads.slice(mode === "program" ? 1 : 0).map((load) => load.load_id);
  return [
    ended.length ? el("p.warn", `This ends ${ended.join(", and ")}.`) : el("p.faint", "This ends nothing."),
    open.length > 0 && el("p.warn", `Load ${open.join(", ")} is open, and will be judged on what follows.`),
  ];
}

/** `consequence` is kept current while the dialog is open, since someone else may start a load meanwhile. */
export function confirm(name, action, { title, verb, content = [], values = () => ({}), consequence = () => ending(name), ...more }) {
  const said = el("div.stack");
  const update = () => {
    show(said, consequence());
    more.update?.();
  };
  const act = () => send(name, action, values()).then(() => notice("Done"));
  return ask({ ...more, title, verb, content: [said, content], act, update });
}

/** Chromium drops a comma, which makes 495 of 49,5. Here it is a decimal mark, and what may be thousands is refused. */
export function numberInput(more) {
  const input = el("input", { type: "number", step: "any", required: true, ...more });
  input.addEventListener("beforeinput", (event) => {
    if (!event.data?.includes(",")) return;
    event.preventDefault();
    document.execCommand("insertText", false, event.data.replaceAll(",", "."));
  });
  input.addEventListener("input", () => input.setCustomValidity(/^-?[1-9]\d{0,2}\.\d{3}$/.test(input.value) ? "Leave out the thousands' mark, or give fewer decimals." : ""));
  return input;
}
