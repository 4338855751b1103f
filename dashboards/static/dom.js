// Everything on the page is built from nodes, never from markup, so users' text stays text.

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== undefined && value !== null && value !== false) node.setAttribute(name, value);
  }
  return fill(node, ...children);
}

export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}

export const el = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
export const byId = (id) => document.getElementById(id);
export const swatch = (colour) => el("span", { class: "swatch", style: `background:${colour}` });
export const soft = (...text) => el("p", { class: "soft" }, text);
export const rowName = (name, note) => el("th", { scope: "row" }, name, note && el("span", { class: "soft" }, note));

/** Buttons of which one is pressed. `options` are [value, label] pairs. */
export function choice(container, options, chosen, onChoice) {
  const buttons = options.map(([value, label]) => {
    const press = () => {
      for (const other of buttons) other.setAttribute("aria-pressed", other === button);
      onChoice(value);
    };
    const button = el("button", { type: "button", "aria-pressed": String(value === chosen), onclick: press }, label);
    return button;
  });
  const focused = [...container.children].indexOf(document.activeElement);
  fill(container, buttons);
  buttons[focused]?.focus({ preventScroll: true });
}
