// Tables to sort and to search. Only one page of rows is in the document at a time.

const PAGE_ROWS = 20;
const PRINTED_ROWS = 40;
const collator = new Intl.Collator("en", { numeric: true });

function cellOf(column, row) {
  const value = column.values[row];
  if (column.list !== undefined) {
    const text = data.lists[column.list][value] ?? "";
    return html("td", text.length > 30 ? { title: shortened(text, 1000) } : {}, nameNode(text));
  }
  const cell = html("td", { class: "number" });
  if (Number.isNaN(value)) return cell;
  if (!Number.isFinite(value)) {
    cell.append(value > 0 ? "no limit" : "−∞");
  } else if (column.header === "utilisation") {
    cell.append(`${fixed(100 * value, 1)}%`);
    cell.classList.add("meter");
    cell.style.setProperty("--full", `${Math.min(100, 100 * value)}%`);
  } else {
    const hidden = column.decimals === null || Math.abs(value) < 10 ** -column.decimals;
    cell.append(hidden && value !== 0 ? figure(value) : fixed(value + 0, column.decimals ?? 0));
  }
  return cell;
}

// For each row, a number that sorts as its cell does.
function sortKeys(column) {
  if (column.list === undefined || column.inOrder) return column.values;
  const names = data.lists[column.list];
  const ranks = new Int32Array(names.length);
  range(names.length)
    .sort((a, b) => collator.compare(names[a], names[b]))
    .forEach((code, rank) => (ranks[code] = rank));
  return column.values.map((code) => (code < 0 ? NaN : ranks[code]));
}

class TableView {
  constructor(table) {
    this.columns = table.columns;
    this.order = this.rows = range(table.columns[0].values.length);
    this.page = 0;
    this.words = [];
    this.headers = table.columns.map((column, j) => {
      const label = column.header.replaceAll("_", " ");
      const button = html("button", { onclick: () => this.sort(j) }, label);
      return html("th", { scope: "col", class: column.list === undefined ? "number" : "" }, button);
    });
    this.body = html("tbody");
    this.count = html("span", { class: "count", "aria-live": "polite" });
    this.turners = [["Previous", -1], ["Next", 1]].map(([label, step]) =>
      html("button", { onclick: () => this.show(this.page + step) }, label),
    );
    const search = html("input", {
      type: "search",
      placeholder: "Find a name",
      "aria-label": `Find a name in ${table.title}`,
      oninput: (event) => this.search(event.target.value),
    });
    const grid = html("table", {}, html("thead", {}, html("tr", {}, ...this.headers)), this.body);
    this.node = html(
      "div",
      { class: "panel", id: `table-${table.name}`, role: "tabpanel" },
      html("h2", {}, table.title),
      html("div", { class: "tools" }, html("p", { class: "remark" }, table.remark), search),
      html("div", { class: "scroll" }, grid),
      html("div", { class: "pager" }, this.count, ...this.turners),
    );
    if (table.name === "flows") this.sort(this.columns.findIndex((c) => c.header === "flow"));
    else this.show(0);
  }

  // Numbers start with the largest, and names with the first. Empty cells come last.
  sort(j) {
    const before = this.headers[j].getAttribute("aria-sort");
    const rising = before ? before === "descending" : this.columns[j].list !== undefined;
    this.headers.forEach((header) => header.removeAttribute("aria-sort"));
    this.headers[j].setAttribute("aria-sort", rising ? "ascending" : "descending");
    const keys = sortKeys(this.columns[j]);
    const sign = rising ? 1 : -1;
    this.order.sort((a, b) => {
      if (keys[a] < keys[b]) return -sign;
      if (keys[a] > keys[b]) return sign;
      return Number.isNaN(keys[a]) - Number.isNaN(keys[b]);
    });
    this.filter();
  }

  search(text) {
    this.words = text.toLowerCase().split(/\s+/).filter(Boolean);
    this.filter();
  }

  // Keeps the rows in whose names each of the words occurs.
  filter() {
    const named = this.columns.filter((column) => column.list !== undefined);
    this.rows = this.order;
    for (const word of this.words) {
      const hits = named.map((c) => data.lists[c.list].map((t) => t.toLowerCase().includes(word)));
      this.rows = this.rows.filter((row) => named.some((c, k) => hits[k][c.values[row]]));
    }
    this.show(0);
  }

  show(page, size = PAGE_ROWS) {
    if (size === PAGE_ROWS) this.page = page;
    const first = page * size;
    const rows = this.rows.slice(first, first + size);
    const line = (row) => html("tr", {}, ...this.columns.map((column) => cellOf(column, row)));
    this.body.replaceChildren(...rows.map(line));
    const total = fixed(this.rows.length, 0);
    const span = `${fixed(first + 1, 0)} to ${fixed(first + rows.length, 0)}`;
    const matching = this.words.length ? ` that match “${this.words.join(" ")}”` : "";
    this.count.textContent = (rows.length ? `Rows ${span} of ${total}` : "No rows") + matching;
    this.turners[0].disabled = page === 0;
    this.turners[1].disabled = first + size >= this.rows.length;
  }
}

function addTables(section) {
  const views = data.tables.map((table) => new TableView(table));
  const choose = (chosen) =>
    views.forEach((view, k) => {
      view.node.classList.toggle("chosen", k === chosen);
      tabs[k].setAttribute("aria-selected", k === chosen);
    });
  const tabs = data.tables.map((table, k) =>
    html("button", { role: "tab", onclick: () => choose(k) }, table.title),
  );
  section.append(html("nav", { role: "tablist" }, ...tabs), ...views.map((view) => view.node));
  choose(0);
  addEventListener("beforeprint", () => views.forEach((view) => view.show(0, PRINTED_ROWS)));
  addEventListener("afterprint", () => views.forEach((view) => view.show(view.page)));
}
