// Elements are built node by node and never from markup, so a user's text stays text.

const SVG = new Set(["svg", "line", "circle", "text", "title", "g"]);

/** el("p.faint", {title: "x"}, "text", child). Children that are null or false are left out. */
export function el(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = SVG.has(tag) ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  node.classList.add(...classes.filter(Boolean));
  if (children[0]?.constructor === Object) {
    for (const [key, value] of Object.entries(children.shift())) {
      if (key.startsWith("on")) node[key] = value;
      else if (key === "style") Object.assign(node.style, value);
      else if (value !== false && value != null) node.setAttribute(key, value === true ? "" : value);
    }
  }
  node.append(...children.flat(3).filter((child) => child != null && child !== false));
  return node;
}

/** Changes only what differs, so that a tap or a selection is not lost to a refresh. Handlers are kept current. */
export function show(parent, ...children) {
  patch(parent, el("div", ...children));
}

function patch(parent, wanted) {
  const fresh = [...wanted.childNodes];
  fresh.forEach((node, i) => {
    const old = parent.childNodes[i];
    if (!old) parent.append(node);
    else if (!old.cloneNode().isEqualNode(node.cloneNode())) old.replaceWith(node);
    else {
      old.onclick = node.onclick;
      patch(old, node);
    }
  });
  while (parent.childNodes.length > fresh.length) parent.lastChild.remove();
}

export const card = (title, selector, ...children) =>
  el(`section.card.${selector}`, { "aria-label": title }, el("h2", title), ...children);

export const field = (label, input) => el("label", el("span", label), input);

export const choice = (names, chosen) =>
  el("select", names.map((name) => el("option", { value: name, selected: name === chosen }, name)));

export const bar = (share) =>
  el("div.bar", el("div", { style: { width: `${(100 * Math.min(Math.max(share || 0, 0), 1)).toFixed(1)}%` } }));

export const table = (headings, rows) =>
  el("div.scroll", el("table", el("tr", headings.map((text) => el("th", text))),
    rows.map((cells) => el("tr", cells.map((cell) => el("td", cell))))));

/** Resolves to true once `act` has run without throwing, and to false if the dialog is dismissed. */
export function ask(title, verb, content = [], act = async () => {}) {
  return new Promise((resolve) => {
    const error = el("p.bad", { hidden: true });
    const onsubmit = async (event) => {
      event.preventDefault();
      try {
        await act();
        dialog.close("yes");
      } catch (refusal) {
        Object.assign(error, { textContent: refusal.message, hidden: false });
      }
    };
    const back = el("button", { type: "button", onclick: () => dialog.close() }, "Back");
    const dialog = el("dialog", el("form.stack", { onsubmit }, el("h2", title), content, error,
      el("div.row.spread", back, el("button", verb))));
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    };
    document.body.append(dialog);
    dialog.showModal();
  });
}
