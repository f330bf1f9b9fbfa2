// The map's controls: to pan, to zoom, to point at things, and its legend.

const MOST_ZOOM = 5000;
const QUICK = 40; // milliseconds: a slower painting is put off until a gesture pauses

class MapView {
  constructor(section) {
    const label = "Map of the flows. The arrow keys move it, and plus and minus zoom.";
    this.canvas = html("canvas", { tabindex: 0, role: "img", "aria-label": label });
    this.painter = new MapPainter(this.canvas);
    this.legend = html("div", { class: "legend" });
    this.hint = html("p", { class: "remark" });
    const button = (text, title, onclick) =>
      html("button", { title, "aria-label": title, onclick }, text);
    const buttons = html(
      "div",
      { class: "zoom" },
      button("+", "Zoom in", () => this.zoomBy(1.6)),
      button("−", "Zoom out", () => this.zoomBy(1 / 1.6)),
      button("⌂", "Show all", () => this.reset()),
    );
    this.frame = html("div", { class: "frame" }, this.canvas, buttons);
    section.querySelector(".drawing").append(this.frame, this.legend, this.hint);

    Object.assign(this, { table: "flows", period: ALL_PERIODS, focus: null, took: 0 });
    const reload = (change) => Object.assign(this, change).load().paint();
    if (columnsOf("changes")) {
      const choices = ["The plan", "Changes from the baseline"];
      const list = chooser("Show", choices, (k) => reload({ table: ["flows", "changes"][k] }));
      section.querySelector(".heading").append(list);
    }
    addPeriodChooser(section, (period) => reload({ period }));
    this.measure();
    this.load().reset();
    this.listen();
  }

  load() {
    this.amounts = amountsOf(this.period);
    this.painter.load(linksOf(this.table, this.period), this.amounts);
    return this;
  }

  measure() {
    const extent = (values) => {
      const known = values.filter((value) => !Number.isNaN(value)).sort();
      return [(known[0] + known.at(-1)) / 2, known.at(-1) - known[0]];
    };
    const [[x, wide], [y, tall]] = [extent(this.painter.x), extent(this.painter.y)];
    this.squeeze = data.map.geographic ? Math.max(0.2, Math.cos((y * Math.PI) / 180)) : 1;
    const least = Math.max(wide, tall) ? 0 : 1;
    this.whole = { x, y, wide: Math.max(wide * this.squeeze, least), tall: Math.max(tall, least) };
  }

  reset() {
    Object.assign(this, { x: this.whole.x, y: this.whole.y, zoom: 1, focus: null }).paint();
  }

  view() {
    const { clientWidth: width, clientHeight: height } = this.frame;
    const up = 0.84 * this.zoom * Math.min(width / this.whole.wide, height / this.whole.tall);
    const across = up * this.squeeze;
    const left = width / 2 - across * this.x, top = height / 2 + up * this.y;
    // Twice the pixels keep it sharp on paper.
    const ratio = this.painter.links.length > 3000 ? devicePixelRatio : Math.max(2, devicePixelRatio);
    return { width, height, up, across, left, top, ratio };
  }

  paint() {
    clearTimeout(this.pending);
    const start = performance.now(), view = this.view();
    this.canvas.width = view.width * view.ratio;
    this.canvas.height = view.height * view.ratio;
    this.canvas.style.transform = "";
    this.painter.paint(view, this.focus);
    const { lines, shown } = this.painter; // whose pixels the browser has yet to fill
    this.took = performance.now() - start + (lines.length + shown.length) / 50;
    this.explain();
  }

  // Keeps the middle over the sites, and shows the new view at once, if only as a moved picture.
  moved() {
    const near = (value, middle, reach) => Math.max(middle - reach, Math.min(middle + reach, value));
    const reach = 0.55 * Math.max(this.whole.wide, this.whole.tall);
    this.x = near(this.x, this.whole.x, reach / this.squeeze);
    this.y = near(this.y, this.whole.y, reach);
    tip.hide();
    if (this.took < QUICK) return this.paint();
    const old = this.painter.view, now = this.view(), scale = now.up / old.up;
    const shift = `${now.left - scale * old.left}px, ${now.top - scale * old.top}px`;
    this.canvas.style.transform = `translate(${shift}) scale(${scale})`;
    clearTimeout(this.pending);
    this.pending = setTimeout(() => this.paint(), 160);
  }

  panBy(right, down) {
    const view = this.view();
    this.x -= right / view.across;
    this.y += down / view.up;
    this.moved();
  }

  // The point at these pixels stays where it is.
  zoomBy(factor, [x, y] = [this.frame.clientWidth / 2, this.frame.clientHeight / 2]) {
    const { width, height } = this.view(), before = this.zoom;
    this.zoom = Math.max(0.7, Math.min(MOST_ZOOM, before * factor));
    const growth = this.zoom / before - 1;
    this.panBy((width / 2 - x) * growth, (height / 2 - y) * growth);
  }

  listen() {
    const fingers = new Map();
    let dragged = 0;
    const at = (event) => {
      const box = this.frame.getBoundingClientRect();
      return [event.clientX - box.left, event.clientY - box.top];
    };
    const on = (type, act) =>
      this.frame.addEventListener(type, (e) => e.target.closest("button") || act(e), {
        passive: false,
      });
    on("pointerdown", (event) => {
      fingers.set(event.pointerId, at(event));
      this.frame.setPointerCapture(event.pointerId);
      dragged = 0;
    });
    on("pointermove", (event) => {
      const [x, y] = at(event), last = fingers.get(event.pointerId);
      if (!last) return this.point(event, x, y);
      fingers.set(event.pointerId, [x, y]);
      dragged += Math.hypot(x - last[0], y - last[1]);
      const other = [...fingers].find(([id]) => id !== event.pointerId)?.[1];
      if (!other) return this.panBy(x - last[0], y - last[1]);
      const apart = (u, v) => Math.hypot(u - other[0], v - other[1]) + 1;
      this.zoomBy(apart(x, y) / apart(...last), other);
    });
    on("pointerup", (event) => {
      if (!fingers.delete(event.pointerId) || dragged > 4) return;
      const sites = this.painter.sitesAt(...at(event));
      this.focus = sites && new Set(sites);
      this.paint();
      this.point(event, ...at(event));
    });
    on("pointercancel", (event) => fingers.delete(event.pointerId));
    on("pointerleave", (event) => event.pointerType === "touch" || tip.hide());
    on("dblclick", (event) => this.zoomBy(2, at(event)));
    on("wheel", (event) => {
      event.preventDefault();
      this.zoomBy(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), at(event));
    });
    on("keydown", (event) => {
      const step = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
      const factor = { "+": 1.6, "=": 1.6, "-": 1 / 1.6 }[event.key];
      if (event.ctrlKey || event.metaKey || !(factor || step[event.key])) return;
      event.preventDefault();
      if (factor) this.zoomBy(factor);
      else this.panBy(...step[event.key].map((sign) => 60 * sign));
    });
    new ResizeObserver(() => {
      const { width } = this.painter.view, now = this.frame.clientWidth;
      if (now && now !== width && !matchMedia("print").matches) this.paint();
    }).observe(this.frame);
  }

  point(event, x, y) {
    if (this.canvas.style.transform) return;
    const sites = this.painter.sitesAt(x, y);
    const link = sites ? null : this.painter.linkAt(x, y);
    this.frame.style.cursor = sites ? "pointer" : "";
    if (sites) tip.show(event, ...siteDetails(sites, this.amounts));
    else if (link) tip.show(event, ...linkDetails(link));
    else tip.hide();
  }

  explain() {
    const { painter } = this;
    const kinds = [
      ["disc", "sources", "Source", (mark) => mark.role === "sources" && !mark.closed],
      ["square", "depots", "Depot", (mark) => mark.role === "depots" && !mark.closed],
      ["ring", "targets", "Target", (mark) => mark.role === "targets"],
      ["ring", "down", "Short of demand", (mark) => mark.role === "targets" && mark.short],
      ["cross", "closed", "Closed", (mark) => mark.closed],
    ].filter((kind) => painter.marks.some(kind[3]));
    if (this.table === "changes") kinds.push(["line", "up", "More"], ["line", "down", "Less"]);
    const items = kinds.map(([shape, colour, label]) => swatch(shape, COLOURS[colour], label));
    const samples = (top, shape, size) =>
      (top ? [roundBelow(top), roundBelow(top / 4)] : []).map((amount) => {
        const item = swatch(shape, COLOURS.faint, figure(amount));
        Object.assign(item.firstChild.style, size(amount));
        return item;
      });
    const across = (amount) => `${2 * painter.radius(amount)}px`;
    this.legend.replaceChildren(
      ...items,
      ...samples(painter.topAmount, "ring", (k) => ({ width: across(k), height: across(k) })),
      ...samples(painter.topFlow, "line", (k) => ({ height: `${painter.width(k)}px` })),
    );
    const [drawn, all] = [painter.lines.length, painter.inView].map((count) => fixed(count, 0));
    const help = "Drag to move, scroll to zoom, and click a site for its flows alone.";
    this.hint.replaceChildren(
      drawn === all ? "" : `The largest ${drawn} of ${all} lines in view are drawn. `,
      ...(this.focus ? ["Only the flows of ", nameNode(siteNames[[...this.focus][0]]), ". "] : []),
      html("span", { class: "on-screen" }, help),
    );
  }
}
