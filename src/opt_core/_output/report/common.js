// What all parts of the page share. Names enter the page only as text nodes.

const data = JSON.parse(document.getElementById("data").textContent);
const periods = data.periods === null ? null : data.lists[data.periods];
const siteNames = data.lists[data.sites.names];
const COLOURS = {
  sources: "#d9661f", depots: "#12916f", targets: "#1b6fae", closed: "#7b8591",
  flow: "#2b3d52", up: "#12916f", down: "#c43d4b", ink: "#1d2733", faint: "#66717e",
};

for (const column of data.tables.flatMap((table) => table.columns)) {
  if (column.list === undefined) column.values = floats(column.values);
}

function floats(values) {
  return Float64Array.from(values, (value) => (value === null ? NaN : Number(value)));
}

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function shortened(text, most) {
  const letters = Array.from(text.slice(0, 2 * most + 2));
  return letters.length > most ? letters.slice(0, most - 1).join("") + "…" : text;
}

// Isolated, so that a name written from right to left moves nothing around it.
function nameNode(text) {
  return html("bdi", {}, shortened(text, 80));
}

function range(count) {
  return Array.from({ length: count }, (_, k) => k);
}

function greatest(values) {
  return values.reduce((most, value) => (value > most ? value : most), 0);
}

function fixed(value, least, most = least) {
  const digits = { minimumFractionDigits: least, maximumFractionDigits: most };
  return value.toLocaleString("en-US", digits);
}

// With two decimals, or four digits if that is more.
function figure(value) {
  const size = Math.abs(value);
  if (size === 0) return "0";
  if (size < 1e-4 || size >= 1e15) return value.toExponential(3);
  return fixed(value, 0, Math.max(2, 3 - Math.floor(Math.log10(size))));
}

// The largest of 1, 2, 5, 10, 20 and so on that is at most this.
function roundBelow(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([5, 2].find((step) => step * power <= value) ?? 1);
}

function swatch(shape, colour, ...label) {
  const mark = html("i", { class: shape });
  mark.style.color = colour;
  return html("span", {}, mark, ...label);
}

// A list to choose from, which tells the place of the choice.
function chooser(label, choices, chosen) {
  const options = choices.map((text) => html("option", {}, shortened(text, 40)));
  const onchange = (event) => chosen(event.target.selectedIndex);
  return html("select", { "aria-label": label, onchange }, ...options);
}

const tip = {
  node: document.body.appendChild(html("div", { id: "tip", role: "tooltip", hidden: "" })),

  // `rows` are pairs of a label and a value.
  show(event, heading, rows) {
    const line = ([label, value]) =>
      html("div", {}, html("span", {}, nameNode(label)), html("b", {}, value));
    this.node.replaceChildren(html("strong", {}, ...heading), ...rows.map(line));
    this.node.hidden = false;
    const left = Math.min(event.clientX + 14, innerWidth - this.node.offsetWidth - 20);
    const top = Math.min(event.clientY + 14, innerHeight - this.node.offsetHeight - 8);
    Object.assign(this.node.style, { left: `${Math.max(left, 0)}px`, top: `${top}px` });
  },

  hide() {
    this.node.hidden = true;
  },

  // The attributes of an element that shows these details under the pointer.
  on(details) {
    return {
      onpointermove: (event) => this.show(event, ...details()),
      onpointerleave: () => this.hide(),
    };
  },
};
