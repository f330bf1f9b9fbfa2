// Paints the map on a canvas: the land, the flows, the sites and their names.

const MOST_LINES = 12000; // in view; the smaller ones appear on zooming in
const MOST_ARROWS = 300;
const MOST_NAMES = 40; // of each role
const ROLES = { targets: "delivered", depots: "arrivals", sources: "production" };

function pathOf(shapes, step) {
  const path = new Path2D();
  for (const steps of shapes) {
    let x = steps[0], y = steps[1];
    path.moveTo(x * step, y * step);
    for (let k = 2; k < steps.length; k += 2) {
      path.lineTo((x += steps[k]) * step, (y += steps[k + 1]) * step);
    }
  }
  return path;
}

class MapPainter {
  constructor(canvas) {
    this.context = canvas.getContext("2d");
    [this.x, this.y] = [floats(data.map.x), floats(data.map.y)];
    const land = data.map.land;
    this.land = land && ["coasts", "states", "borders"].map((k) => pathOf(land[k], land.step));
  }

  // Chooses what to paint, and the sizes that amounts get.
  load(links, amounts) {
    const located = (site) => !Number.isNaN(this.x[site]);
    this.links = links.filter((link) => located(link.from) && located(link.to));
    this.topFlow = Math.abs(this.links[0]?.amount ?? 0);
    this.marks = Object.entries(ROLES).flatMap(([role, kind]) =>
      data.sites.roles[role].filter(located).map((site) => {
        const amount = Math.max(amounts[kind][site], 0);
        const closed = !amount && amounts.closed[site] === amounts.periods;
        return { site, role, amount, closed, short: amounts.shortage[site] > 0 };
      }),
    );
    this.marks.sort((a, b) => b.amount - a.amount);
    this.topAmount = this.marks[0]?.amount ?? 0;
  }

  width(amount) {
    return this.thin * (0.8 + (8 * Math.abs(amount)) / this.topFlow);
  }

  radius(amount) {
    return Math.hypot(this.topRadius * Math.sqrt(amount / (this.topAmount || 1)), this.leastRadius);
  }

  // `view` takes x to left + across * x, and y to top - up * y. `focus` is a set of sites or null.
  paint(view, focus) {
    const { context } = this;
    this.view = view;
    context.setTransform(view.ratio, 0, 0, view.ratio, 0, 0);
    context.globalAlpha = 1;
    context.fillStyle = this.land ? "#e4eef5" : "#fbfaf7";
    context.fillRect(0, 0, view.width, view.height);
    context.lineJoin = "round";
    if (this.land) this.paintLand();
    this.place(focus);
    this.paintLines();
    this.shown.forEach((spot) => this.paintMark(spot));
    context.globalAlpha = 1;
    if (data.sites.named) this.paintNames(focus);
  }

  paintLand() {
    const { context, view } = this;
    const matrix = new DOMMatrix([view.across, 0, 0, -view.up, view.left, view.top]);
    const [west, south, east, north] = data.map.land.box;
    const corner = matrix.transformPoint({ x: west, y: north });
    context.save();
    context.beginPath();
    context.rect(corner.x, corner.y, (east - west) * view.across, (north - south) * view.up);
    context.clip();
    ["#b3c4d0", "#e2ddd2", "#bdb7ab"].forEach((colour, k) => {
      const path = new Path2D();
      path.addPath(this.land[k], matrix);
      Object.assign(context, { fillStyle: "#fbfaf6", strokeStyle: colour, lineWidth: 0.8 });
      if (k === 0) context.fill(path, "evenodd");
      context.stroke(path);
    });
    context.restore();
  }

  // Finds the lines and the marks that are in view, in pixels.
  place(focus) {
    const { left, top, across, up, width, height } = this.view;
    this.lines = [];
    this.inView = 0;
    const add = (link, x0, y0, x1, y1) => {
      if (Math.max(x0, x1) < 0 || Math.min(x0, x1) > width) return;
      if (Math.max(y0, y1) < 0 || Math.min(y0, y1) > height) return;
      if (this.inView++ < MOST_LINES) this.lines.push({ link, x0, y0, x1, y1 });
    };
    for (const link of this.links) {
      if (focus && !focus.has(link.from) && !focus.has(link.to)) continue;
      const x0 = left + across * this.x[link.from], x1 = left + across * this.x[link.to];
      const y0 = top - up * this.y[link.from], y1 = top - up * this.y[link.to];
      // The short way round the globe may leave the map on one side and come in on the other.
      const turn = data.map.geographic ? 360 * across * Math.round((x1 - x0) / across / 360) : 0;
      add(link, x0, y0, x1 - turn, y1);
      if (turn) add(link, x0 + turn, y0, x1, y1);
    }
    this.thin = Math.max(0.4, Math.min(1, 12 / Math.sqrt(this.lines.length || 1)));
    this.shown = [];
    for (const mark of this.marks) {
      const x = left + across * this.x[mark.site], y = top - up * this.y[mark.site];
      if (x < -20 || x > width + 20 || y < -20 || y > height + 20) continue;
      this.shown.push({ mark, x, y });
    }
    // Marks cover about the same share of the view, however many it has.
    const room = Math.sqrt(width * height) / 650;
    const filled = this.shown.reduce((sum, spot) => sum + spot.mark.amount, 0) / this.topAmount;
    this.topRadius = room * Math.min(17, 150 / Math.sqrt(filled || 1));
    this.leastRadius = Math.max(0.4, Math.min(2.5, 50 / Math.sqrt(this.shown.length)));
    for (const spot of this.shown) {
      spot.radius = spot.mark.closed ? 4 : this.radius(spot.mark.amount);
    }
  }

  paintLines() {
    const { context, view } = this;
    const colourOf = ({ columns, amount }) =>
      columns.change ? COLOURS[amount > 0 ? "up" : "down"] : COLOURS.flow;
    // Many long lines are drawn fainter, so that they do not add up to black.
    let ink = 0;
    for (const line of this.lines) {
      line.length = Math.hypot(line.x1 - line.x0, line.y1 - line.y0);
      ink += Math.min(line.length, view.width) * this.width(line.link.amount);
    }
    context.globalAlpha = Math.max(0.04, Math.min(0.5, (0.2 * view.width * view.height) / ink));
    for (const { link, x0, y0, x1, y1 } of this.lines) {
      context.strokeStyle = colourOf(link);
      context.lineWidth = this.width(link.amount);
      context.beginPath();
      context.moveTo(x0, y0);
      context.lineTo(x1, y1);
      context.stroke();
    }
    context.globalAlpha = 0.9;
    const long = this.lines.filter((line) => line.length > 26).slice(0, MOST_ARROWS);
    for (const { link, x0, y0, x1, y1 } of long) {
      const size = 3 * Math.sqrt(this.thin) + 0.75 * this.width(link.amount);
      context.save();
      context.translate(x0 + 0.58 * (x1 - x0), y0 + 0.58 * (y1 - y0));
      context.rotate(Math.atan2(y1 - y0, x1 - x0));
      context.scale(size, size);
      context.fillStyle = colourOf(link);
      context.fill(ARROWHEAD);
      context.restore();
    }
  }

  paintMark({ mark, x, y, radius }) {
    const { context } = this;
    context.beginPath();
    if (mark.closed) {
      for (const slope of [-radius, radius]) {
        context.moveTo(x - radius, y - slope);
        context.lineTo(x + radius, y + slope);
      }
    } else if (mark.role === "depots") {
      context.rect(x - 0.886 * radius, y - 0.886 * radius, 1.772 * radius, 1.772 * radius);
    } else {
      context.arc(x, y, radius, 0, 2 * Math.PI);
    }
    const short = mark.short && mark.role === "targets";
    const colour = COLOURS[mark.closed ? "closed" : short ? "down" : mark.role];
    const hollow = mark.closed || mark.role === "targets";
    context.fillStyle = context.strokeStyle = colour;
    context.globalAlpha = hollow ? 0.14 : 0.8;
    context.fill();
    if (!hollow) return;
    context.globalAlpha = 0.95;
    context.lineWidth = mark.closed ? 1.8 : Math.min(1.5, 0.4 * radius);
    context.stroke();
  }

  // The sites of each role that has few in view, or few in use; and else its largest few.
  toName(focus) {
    const chosen = this.shown.filter((spot) => focus?.has(spot.mark.site));
    for (const role of ["sources", "depots", "targets"]) {
      const all = this.shown.filter((spot) => spot.mark.role === role);
      const busy = all.filter((spot) => spot.mark.amount > 0);
      chosen.push(...([all, busy].find((own) => own.length <= MOST_NAMES) ?? busy.slice(0, 5)));
    }
    return chosen;
  }

  // Each name goes on a side of its site where it covers no other.
  paintNames(focus) {
    const { context, view } = this;
    const spots = this.toName(focus);
    const taken = [[view.width - 44, 0, view.width, 112]]; // the buttons
    const radii = new Map();
    const keyOf = ({ mark, x, y }) => `${x} ${y} ${siteNames[mark.site]}`;
    for (const spot of spots) {
      const { x, y, radius } = spot;
      radii.set(keyOf(spot), Math.max(radius, radii.get(keyOf(spot)) ?? 0));
      taken.push([x - 0.7 * radius, y - 0.7 * radius, x + 0.7 * radius, y + 0.7 * radius]);
    }
    const free = ([left, top, right, bottom]) =>
      left > 0 && top > 0 && right < view.width && bottom < view.height &&
      taken.every((box) => right < box[0] || left > box[2] || bottom < box[1] || top > box[3]);
    const ink = this.lines.slice(0, 100).flatMap(({ x0, y0, x1, y1 }) =>
      range(30).map((k) => [x0 + ((x1 - x0) * k) / 29, y0 + ((y1 - y0) * k) / 29]),
    );
    const crossings = ([left, top, right, bottom]) =>
      ink.filter(([x, y]) => x > left && x < right && y > top && y < bottom).length;
    context.font = `500 12px ${getComputedStyle(document.body).fontFamily}`;
    Object.assign(context, { textBaseline: "middle", lineWidth: 3 });
    Object.assign(context, { strokeStyle: "#ffffffdd", fillStyle: COLOURS.ink });
    for (const spot of spots) {
      const gap = radii.get(keyOf(spot)) + 3;
      if (!radii.delete(keyOf(spot))) continue;
      const text = shortened(siteNames[spot.mark.site], 26);
      const width = context.measureText(text).width;
      const sides = [[gap, 0], [-gap - width, 0], [-width / 2, -gap - 6], [-width / 2, gap + 7]];
      // Of the free sides, the one that the fewest lines cross.
      const box = sides
        .map(([dx, dy]) => [spot.x + dx, spot.y + dy - 6, spot.x + dx + width, spot.y + dy + 6])
        .filter(free)
        .sort((a, b) => crossings(a) - crossings(b))[0];
      if (!box) continue;
      taken.push(box);
      context.strokeText(text, box[0], box[1] + 6);
      context.fillText(text, box[0], box[1] + 6);
    }
  }

  // The sites under a point, which are several only if they share their name and their place.
  sitesAt(x, y) {
    let best = null, least = Infinity;
    for (const spot of this.shown) {
      const distance = Math.hypot(spot.x - x, spot.y - y);
      if (distance < spot.radius + 3 && distance < least) [best, least] = [spot, distance];
    }
    const same = (spot) =>
      spot.x === best.x && spot.y === best.y &&
      siteNames[spot.mark.site] === siteNames[best.mark.site];
    return best && [...new Set(this.shown.filter(same).map((spot) => spot.mark.site))];
  }

  linkAt(x, y) {
    let best = null, least = 4;
    for (const { link, x0, y0, x1, y1, length } of this.lines) {
      const along = ((x - x0) * (x1 - x0) + (y - y0) * (y1 - y0)) / (length * length);
      if (!(along >= 0 && along <= 1)) continue;
      const distance = Math.hypot(x0 + along * (x1 - x0) - x, y0 + along * (y1 - y0) - y);
      const beside = distance - this.width(link.amount) / 2;
      if (beside < least) [best, least] = [link, beside];
    }
    return best;
  }
}

const ARROWHEAD = new Path2D("M1.1 0L-0.9 0.9L-0.5 0L-0.9 -0.9Z");
