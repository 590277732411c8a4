// Builds the DOM. A string always becomes a text node, never markup.

export const byId = (id) => document.getElementById(id);

function build(node, attributes, children) {
  set(node, attributes);
  node.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}

export const el = (tag, attributes = {}, ...children) => build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);

// Sets the attributes that differ, and removes those that are false or absent.
export function set(node, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === false || value == null) node.removeAttribute(name);
    else if (node.getAttribute(name) !== String(value)) node.setAttribute(name, value);
  }
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// Gives parent these children. Nodes that are there already are changed in
// place, so that focus, a selection and a click under way survive an update.
export function fill(parent, ...children) {
  patch(parent, [...el('div', {}, ...children).childNodes]);
}

function patch(parent, wanted) {
  wanted.forEach((want, i) => {
    const have = parent.childNodes[i];
    if (!have) parent.append(want);
    else if (have.nodeName !== want.nodeName) have.replaceWith(want);
    else if (have.nodeType === Node.TEXT_NODE) setText(have, want.textContent);
    else if (!have.isEqualNode(want)) {
      const names = [...have.getAttributeNames(), ...want.getAttributeNames()];
      set(have, Object.fromEntries(names.map((name) => [name, want.getAttribute(name)])));
      patch(have, [...want.childNodes]);
    }
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

export const options = (values) => values.map((value) => el('option', { value }, String(value)));

export const table = (heads, rows) =>
  el('table', {}, el('thead', {}, el('tr', {}, heads.map((head) => el('th', {}, head)))),
    el('tbody', {}, rows.map((cells) => el('tr', {}, cells.map((cell) => el('td', {}, cell))))));

// Whatever has data-open opens that unit, bus or branch when it is clicked.
export const link = (name, text = name) => el('button', { class: 'link', 'data-open': name }, text);
