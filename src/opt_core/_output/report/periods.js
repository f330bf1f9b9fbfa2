// Charts over the periods: stacked bars, and perhaps a line.

const STORE_COLOURS = ["#12916f", "#1b6fae", "#e0a030", "#8e62b5", "#56b4e9", "#c9688f", "#98a1ab"];

// Each of `bars`, and the `line`, has a name, a colour and a value for each period.
function addChart(section, bars, line) {
  const drawing = section.querySelector(".drawing");
  const width = Math.max(420, drawing.clientWidth), height = 250, floor = height - 24;
  const totals = periods.map((_, t) => bars.reduce((sum, own) => sum + own.values[t], 0));
  const most = greatest([...totals, ...(line?.values ?? [])]) || 1;
  const step = roundBelow(most / 2.5), ticks = range(Math.ceil(most / step) + 1);
  const left = 14 + 7 * figure(step * ticks.at(-1)).length, slot = (width - left) / periods.length;
  const y = (value) => floor - ((floor - 10) * value) / (step * ticks.at(-1));
  const x = (t) => left + slot * (t + 0.5);

  const grid = ticks.flatMap((k) => [
    svg("line", { class: "rule", x1: left, x2: width, y1: y(k * step), y2: y(k * step) }),
    svg("text", { class: "faint", x: left - 6, y: y(k * step) + 4, "text-anchor": "end" },
      figure(k * step)),
  ]);
  const names = periods.map((name) => shortened(name, 12));
  const every = Math.ceil((7 * greatest(names.map((name) => name.length)) + 14) / slot);
  const series = line ? [...bars, line] : bars;
  const columns = periods.map((name, t) => {
    const wide = Math.min(0.72 * slot, 64);
    let below = 0;
    const boxes = bars.map(({ values, colour }) => {
      const bottom = y(below), top = y((below += values[t]));
      const box = { x: x(t) - wide / 2, y: top, width: wide, height: Math.max(0, bottom - top) };
      return svg("rect", { ...box, fill: colour });
    });
    const details = () => [[nameNode(name)], series.map((s) => [s.name, figure(s.values[t])])];
    const label = { class: "faint", x: x(t), y: height - 6, "text-anchor": "middle" };
    return svg(
      "g",
      { class: "period", ...tip.on(details) },
      svg("rect", { class: "slot", x: x(t) - slot / 2, y: 0, width: slot, height: floor }),
      ...boxes,
      t % every ? "" : svg("text", label, names[t]),
    );
  });
  const points = line?.values.map((value, t) => `${x(t)},${y(value)}`).join(" ");
  const trace = line ? [svg("polyline", { class: "trace", points, stroke: line.colour })] : [];
  const label = section.querySelector("h2").textContent;
  const frame = { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label };
  const key = (own) => swatch(own === line ? "line" : "square", own.colour, nameNode(own.name));
  drawing.append(
    svg("svg", frame, ...grid, ...columns, ...trace),
    html("div", { class: "legend" }, ...series.map(key)),
  );
}

function addBalance(section) {
  const { production, demand } = data.overTime;
  const bars = [{ name: "Production", colour: "#e69a66", values: production }];
  addChart(section, bars, { name: "Demand", colour: COLOURS.targets, values: demand });
}

function addStock(section) {
  const bars = data.overTime.stock.map(({ site, others, values }, k) => ({
    name: others ? `${fixed(others, 0)} others` : siteNames[site],
    colour: STORE_COLOURS[k],
    values,
  }));
  addChart(section, bars);
}
