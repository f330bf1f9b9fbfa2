// A flow diagram: the sites in columns from sources to targets, and bands as wide as the flows.

const MOST_COLUMNS = 6;
const MOST_IN_COLUMN = 18; // the smaller sites of a column share one bar

// Each site's column. Those that only send are in the first, and those that only take in the last.
function columnsFor(links) {
  const onward = new Map(), waiting = new Map();
  for (const { from, to } of links) {
    if (!onward.has(from)) onward.set(from, []);
    onward.get(from).push(to);
    waiting.set(to, (waiting.get(to) ?? 0) + 1);
  }
  const depth = new Map(), done = new Set();
  const starts = [...onward.keys()].sort((a, b) => waiting.has(a) - waiting.has(b));
  for (const start of starts) { // beyond the true starts, only to break into a cycle
    const ready = [start];
    for (const site of ready) {
      if (done.has(site)) continue;
      done.add(site);
      depth.set(site, depth.get(site) ?? 0);
      for (const next of (onward.get(site) ?? []).filter((other) => !done.has(other))) {
        depth.set(next, Math.max(depth.get(next) ?? 0, depth.get(site) + 1));
        waiting.set(next, waiting.get(next) - 1);
        if (!waiting.get(next)) ready.push(next);
      }
    }
  }
  const last = Math.max(1, Math.min(MOST_COLUMNS - 1, greatest([...depth.values()])));
  for (const [site, own] of depth) {
    depth.set(site, onward.has(site) ? Math.min(own, last - 1) : last);
  }
  return [depth, last + 1];
}

// The bars of each column, and the bands between them.
function barsFor(links) {
  const [depth, count] = columnsFor(links);
  const sizes = new Map();
  for (const { from, to, amount } of links) {
    for (const site of [from, to]) sizes.set(site, (sizes.get(site) ?? 0) + amount);
  }
  const columns = range(count).map(() => []), barOf = new Map();
  for (const [site] of [...sizes].sort((a, b) => b[1] - a[1])) {
    const column = columns[depth.get(site)];
    if (column.length < MOST_IN_COLUMN) {
      column.push({ sites: [], column: depth.get(site), ins: [], outs: [], id: barOf.size });
    }
    column.at(-1).sites.push(site);
    barOf.set(site, column.at(-1));
  }
  // Goods that skip a column pass it by a bar without sites, one for each origin.
  const passes = new Map(), bands = new Map();
  const pass = (origin, column) => {
    const id = `${origin.id}/${column}`;
    if (!passes.has(id)) {
      passes.set(id, { sites: [], origin, column, ins: [], outs: [], id });
      columns[column].push(passes.get(id));
    }
    return passes.get(id);
  };
  for (const link of links) {
    const origin = barOf.get(link.from), end = barOf.get(link.to);
    for (let from = origin, to; from !== end; from = to) {
      to = from.column + 1 < end.column ? pass(origin, from.column + 1) : end;
      const key = `${from.id} ${to.id}`;
      if (!bands.has(key)) {
        bands.set(key, { from, to, origin, amount: 0, links: [] });
        from.outs.push(bands.get(key));
        to.ins.push(bands.get(key));
      }
      bands.get(key).amount += link.amount;
      bands.get(key).links.push(link);
    }
  }
  const total = (some) => some.reduce((sum, band) => sum + band.amount, 0);
  for (const bar of columns.flat()) bar.amount = Math.max(total(bar.ins), total(bar.outs));
  return [columns, [...bands.values()]];
}

// Gives each bar its top and height, with bars near those they trade with; returns the scale.
function arrange(columns, height) {
  const gap = 15;
  const total = (column) => column.reduce((sum, bar) => sum + bar.amount, 0);
  const room = (column) => (height - gap * column.length) / total(column);
  const scale = Math.min(...columns.filter(total).map(room));
  const stack = (column) => {
    const space = (height - scale * total(column)) / column.length;
    let top = space / 2;
    for (const bar of column) {
      Object.assign(bar, { top, height: scale * bar.amount });
      top += bar.height + space;
    }
  };
  const pull = (bar) => {
    const bands = [...bar.ins, ...bar.outs];
    const middle = ({ from, to }) => [from, to].find((end) => end !== bar);
    const moment = (band) => band.amount * (middle(band).top + middle(band).height / 2);
    if (bar.sites.length > 1 || !bands.length) return 2 * height;
    return bands.reduce((sum, band) => sum + moment(band), 0) / total(bands);
  };
  columns.forEach(stack);
  for (const column of range(4).flatMap(() => [...columns].reverse())) {
    const pulls = new Map(column.map((bar) => [bar, pull(bar)]));
    stack(column.sort((a, b) => pulls.get(a) - pulls.get(b)));
  }
  for (const bar of columns.flat()) {
    for (const [bands, end, key] of [[bar.outs, "to", "y0"], [bar.ins, "from", "y1"]]) {
      let top = bar.top;
      for (const band of bands.sort((a, b) => a[end].top - b[end].top)) {
        band[key] = top;
        top += scale * band.amount;
      }
    }
  }
  return scale;
}

function drawDiagram(drawing, period) {
  const links = linksOf("flows", period).filter((link) => link.from !== link.to);
  if (!links.length) {
    return drawing.replaceChildren(html("p", { class: "remark" }, "Nothing is shipped."));
  }
  const [columns, bands] = barsFor(links), amounts = amountsOf(period);
  const width = Math.max(640, drawing.clientWidth), thick = 12, margin = 165;
  const height = Math.max(columns.length > 2 ? 380 : 480, 31 * greatest(columns.map((column) => column.length)));
  const scale = arrange(columns, height);
  const apart = (width - 2 * margin - thick) / (columns.length - 1);
  const leftOf = (bar) => margin + bar.column * apart;
  const roles = Object.entries(data.sites.roles).map(([role, sites]) => [role, new Set(sites)]);
  const colourOf = (bar) =>
    COLOURS[bar.sites.length > 1 ? "closed" : roles.find(([, own]) => own.has(bar.sites[0]))[0]];
  const nameOf = ({ sites }) =>
    sites.length > 1 ? `${fixed(sites.length, 0)} others` : siteNames[sites[0]];

  const ruler = html("canvas").getContext("2d");
  ruler.font = `12px ${getComputedStyle(drawing).fontFamily}`;
  const fitted = (name, amount) => {
    const fits = (text) => ruler.measureText(`${text} ${amount}`).width < margin - 12;
    return range(30).map((k) => shortened(name, 34 - k)).find(fits) ?? shortened(name, 5);
  };

  const shapes = bands.map((band) => {
    const { from, to, origin, y0, y1, amount } = band;
    const x0 = leftOf(from) + (from.origin ? 0 : thick), x1 = leftOf(to), wide = Math.max(scale * amount, 0.8);
    const bend = Math.max((x1 - x0) / 2, 70), [c0, c1] = [x0 + bend, x1 - bend];
    const top = `M${x0} ${y0}C${c0} ${y0} ${c1} ${y1} ${x1} ${y1}`;
    const bottom = `v${wide}C${c1} ${y1 + wide} ${c0} ${y0 + wide} ${x0} ${y0 + wide}Z`;
    const heading = [nameNode(nameOf(origin)), " → ", to.origin ? "onward" : nameNode(nameOf(to))];
    const details = () =>
      band.links.length > 1 ? [heading, [["Flow", figure(amount)]]] : linkDetails(band.links[0]);
    const fill = colourOf(origin);
    return svg("path", { class: "band", d: top + bottom, fill, ...tip.on(details) });
  });
  const bars = columns.flat().filter((bar) => !bar.origin).map((bar) => {
    const x = leftOf(bar), first = bar.column === 0;
    const box = { x, y: bar.top, width: thick, height: Math.max(bar.height, 1.5) };
    const place = { x: first ? x - 6 : x + thick + 6, y: bar.top + bar.height / 2 + 4 };
    const amount = figure(bar.amount >= 1000 ? Math.round(bar.amount) : bar.amount);
    const details = () =>
      bar.sites.length > 1 ? [[nameOf(bar)], [["Flow", amount]]] : siteDetails(bar.sites, amounts);
    return svg(
      "g",
      { class: "bar", ...tip.on(details) },
      svg("rect", { ...box, fill: colourOf(bar) }),
      svg(
        "text",
        { ...place, "text-anchor": first ? "end" : "start" },
        `\u2068${fitted(nameOf(bar), amount)}\u2069 `,
        svg("tspan", { class: "faint" }, amount),
      ),
    );
  });
  const frame = { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "Flow diagram" };
  drawing.replaceChildren(svg("svg", frame, ...shapes, ...bars));
}

function addDiagram(section) {
  const draw = (period) => drawDiagram(section.querySelector(".drawing"), period);
  addPeriodChooser(section, draw);
  draw(ALL_PERIODS);
}
