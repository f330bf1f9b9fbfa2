// The flows and the sites of one period or of all, for the map and the diagram.

const ALL_PERIODS = -1;

function columnsOf(name) {
  const table = data.tables.find((own) => own.name === name);
  return table && Object.fromEntries(table.columns.map((column) => [column.header, column]));
}

// One link for each pair of sites, the largest first, from a table of flows or of changes.
function linksOf(name, period) {
  const columns = columnsOf(name);
  const amounts = (columns.flow ?? columns.change).values;
  const links = new Map();
  amounts.forEach((amount, row) => {
    if (period !== ALL_PERIODS && columns.period.values[row] !== period) return;
    const from = columns.source.values[row] + data.starts[0];
    const to = columns.target.values[row] + data.starts[1];
    const key = from * siteNames.length + to;
    if (!links.has(key)) links.set(key, { from, to, amount: 0, rows: [], columns });
    links.get(key).amount += amount;
    links.get(key).rows.push(row);
  });
  const moving = [...links.values()].filter((link) => link.amount !== 0);
  return moving.sort((a, b) => Math.abs(b.amount) - Math.abs(a.amount));
}

function linkDetails({ from, to, amount, rows, columns }) {
  const sum = (column, some = rows) => some.reduce((total, row) => total + column.values[row], 0);
  const heading = [nameNode(siteNames[from]), " → ", nameNode(siteNames[to])];
  if (columns.change) {
    const lines = [["Change", (amount > 0 ? "+" : "") + figure(amount)]];
    return [heading, [...lines, ["Change in transport cost", figure(sum(columns.cost_change))]]];
  }
  const lines = [["Flow", figure(amount)]];
  for (const mode of [...new Set(rows.map((row) => columns.mode?.values[row] ?? -1))].slice(0, 8)) {
    if (mode < 0) continue;
    const own = rows.filter((row) => columns.mode.values[row] === mode);
    lines.push([`by ${data.lists[columns.mode.list][mode]}`, figure(sum(columns.flow, own))]);
  }
  const cost = sum(columns.total_cost);
  return [heading, [...lines, ["Cost per unit", figure(cost / amount)], ["Cost", figure(cost)]]];
}

// Each kind of amount at each site, summed over the periods; but of stock, the most.
function amountsOf(period) {
  const count = siteNames.length;
  const sums = { periods: period === ALL_PERIODS ? (periods?.length ?? 1) : 1 };
  for (const [kind, [places, values]] of Object.entries(data.sites.amounts)) {
    const own = (sums[kind] = new Float64Array(count));
    places.forEach((place, k) => {
      if (period !== ALL_PERIODS && Math.floor(place / count) !== period) return;
      const site = place % count;
      own[site] = kind === "stock" ? Math.max(own[site], values[k]) : own[site] + values[k];
    });
  }
  return sums;
}

// For one site, or for a source and a target of the same name in the same place.
function siteDetails(sites, amounts) {
  const several = amounts.periods > 1;
  const labels = {
    production: "Production",
    arrivals: "Arrivals",
    delivered: "Delivered",
    shortage: "Shortage",
    stock: several ? "Stock, at most" : "Stock",
  };
  const sum = (kind) => sites.reduce((total, site) => total + amounts[kind][site], 0);
  const kinds = Object.keys(labels).filter(sum);
  const lines = kinds.map((kind) => [labels[kind], figure(sum(kind))]);
  const closed = sum("closed");
  if (closed) lines.push(["Closed", several ? `${closed} of ${amounts.periods} periods` : ""]);
  return [[nameNode(siteNames[sites[0]])], lines.length ? lines : [["Not in use", ""]]];
}

function addPeriodChooser(section, chosen) {
  if (!periods || periods.length < 2) return;
  const list = chooser("Period", ["All periods", ...periods], (k) => chosen(k - 1));
  section.querySelector(".heading").append(list);
}
