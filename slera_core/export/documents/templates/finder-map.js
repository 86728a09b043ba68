// The map of find-your-route.html. Positions are metres east and south.

export class RouteMap {
  constructor(canvas, data, tapped) {
    Object.assign(this, { canvas, data, tapped, context: canvas.getContext("2d"), fingers: new Map() });
    const shape = (path) => new Path2D(path);
    [this.hazard, this.water, this.rivers] = [data.hazard, data.water, data.rivers].map(shape);
    this.roads = data.roads.map(shape);
    this.lands = data.pieces.map((piece) => shape(piece.path));
    canvas.addEventListener("pointerdown", (event) => this.pressed(event));
    canvas.addEventListener("pointermove", (event) => this.moved(event));
    canvas.addEventListener("pointerup", (event) => this.released(event));
    canvas.addEventListener("pointercancel", (event) => this.fingers.delete(event.pointerId));
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(event.deltaY < 0 ? 1.3 : 1 / 1.3);
    });
    window.addEventListener("resize", () => this.redraw());
    this.fit(data.box);
  }

  fit([west, top, east, bottom]) {
    const { clientWidth, clientHeight } = this.canvas;
    this.middle = [(west + east) / 2, (top + bottom) / 2];
    this.scale = Math.min((clientWidth - 70) / (east - west + 150), (clientHeight - 90) / (bottom - top + 150));
    this.redraw();
  }

  zoom(factor) {
    this.scale = Math.min(Math.max(this.scale * factor, 0.0005), 4);
    this.redraw();
  }

  toPixels([x, y]) {
    const { canvas, middle, scale } = this;
    return [canvas.clientWidth / 2 + (x - middle[0]) * scale, canvas.clientHeight / 2 + (y - middle[1]) * scale];
  }

  pressed(event) {
    this.canvas.setPointerCapture(event.pointerId);
    this.fingers.set(event.pointerId, [event.offsetX, event.offsetY]);
    this.travelled = this.fingers.size > 1 ? Infinity : 0;
  }

  moved({ pointerId, offsetX: x, offsetY: y }) {
    const before = this.fingers.get(pointerId);
    if (!before) return;
    const other = [...this.fingers].find(([id]) => id !== pointerId)?.[1];
    const [dx, dy] = [x - before[0], y - before[1]];
    this.fingers.set(pointerId, [x, y]);
    this.travelled += Math.hypot(dx, dy);
    this.middle = this.middle.map((own, axis) => own - [dx, dy][axis] / this.fingers.size / this.scale);
    const span = ([a, b]) => Math.hypot(a - other[0], b - other[1]) || 1;
    this.zoom(other ? span([x, y]) / span(before) : 1);
  }

  released({ pointerId, offsetX, offsetY }) {
    if (!this.fingers.delete(pointerId) || this.travelled > 8) return;
    const origin = this.toPixels([0, 0]);
    this.tapped([(offsetX - origin[0]) / this.scale, (offsetY - origin[1]) / this.scale]);
  }

  covers(shape, [x, y]) {
    this.context.resetTransform();
    return this.context.isPointInPath(shape, x, y, "evenodd");
  }

  redraw() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      const { canvas, context } = this;
      [canvas.width, canvas.height] = [canvas.clientWidth, canvas.clientHeight].map((side) => side * devicePixelRatio);
      context.scale(devicePixelRatio, devicePixelRatio);
      Object.assign(context, { lineCap: "round", lineJoin: "round", textAlign: "center", textBaseline: "middle" });
      context.save();
      context.translate(...this.toPixels([0, 0]));
      context.scale(this.scale, this.scale);
      this.drawLines();
      context.restore();
      this.drawNames();
    });
  }

  paint(shape, { fill, colour, width, dash = [] }) {
    const { context, scale } = this;
    Object.assign(context, { fillStyle: fill, strokeStyle: colour, lineWidth: width / scale });
    context.setLineDash(dash.map((pixels) => pixels / scale));
    if (fill) context.fill(shape, "evenodd");
    if (colour) context.stroke(shape);
  }

  drawLines() {
    const { colours, pieces } = this.data;
    const width = Math.min(Math.max(8 * this.scale, 0.5), 5);
    this.paint(this.hazard, { fill: colours.hazard });
    this.paint(this.water, { fill: colours.water });
    this.paint(this.rivers, { colour: colours.water, width: 3 });
    this.paint(this.roads[0], { colour: "#B9BEC5", width });
    this.paint(this.roads[1], { colour: "#9BA2AB", width: 1.7 * width });
    this.lands.forEach((land) => this.paint(land, { colour: `${colours.outline}70`, width: 1 }));
    if (!this.piece) return;
    this.paint(this.lands[pieces.indexOf(this.piece)], { fill: `${colours.outline}22`, colour: colours.outline, width: 3 });
    for (const way of this.piece.ways) {
      const look = way.to_shelter ? { colour: colours.shelter, width: 5 } : { colour: colours.exit, width: 3, dash: [5, 7] };
      this.paint(new Path2D(way.path), look);
    }
  }

  // Returns whether there was room.
  write(text, place, { font, colour, slope = 0, disc = 0, lift = 0, always = false }) {
    const { context, canvas, taken } = this;
    const [x, y] = this.toPixels(place).map((own, axis) => own - axis * lift);
    if (x < 0 || y < 0 || x > canvas.clientWidth || y > canvas.clientHeight) return false;
    context.font = `${font} system-ui, sans-serif`;
    const [half, angle] = [disc || context.measureText(text).width / 2, (slope * Math.PI) / 180];
    const [wide, high] = [half * Math.cos(angle) + 3, half * Math.abs(Math.sin(angle)) + 8];
    if (!always && taken.some((t) => Math.abs(t[0] - x) < t[2] + wide && Math.abs(t[1] - y) < t[3] + high)) return false;
    const inside = disc || slope ? x : Math.min(Math.max(x, wide), canvas.clientWidth - wide);
    taken.push([inside, y, wide, high]);
    context.save();
    context.translate(inside, y);
    context.rotate(angle);
    Object.assign(context, { fillStyle: colour, strokeStyle: "#fff", lineWidth: 3 });
    if (disc) {
      context.beginPath();
      context.arc(0, 0, disc, 0, 2 * Math.PI);
      context.stroke();
      context.fill();
      context.fillStyle = "#fff";
    } else context.strokeText(text, 0, 0);
    context.fillText(text, 0, 0);
    context.restore();
    return true;
  }

  drawNames() {
    const { colours, words, pieces, places, spots, names } = this.data;
    const [ink, bold] = ["#15191E", "700 13px"];
    this.taken = [];
    if (this.home) this.write("⌂", this.home, { font: bold, colour: colours.outline, disc: 10, always: true });
    for (const way of this.piece?.ways ?? []) {
      const colour = way.to_shelter ? colours.shelter : colours.exit;
      this.write("", way.at, { font: bold, colour, disc: 9, always: true });
      [19, -19, 38].some((lift) => this.write(way.goal_name, way.at, { font: bold, colour, lift }));
      if (way.turns.length) this.write(words.start, way.turns[0], { font: bold, colour: ink, lift: 18 });
      way.turns.forEach((at, i) => this.write(String(i + 1), at, { font: "700 11px", colour: i ? colour : ink, disc: 8 }));
    }
    this.piece?.stops.forEach((at) => this.write(words.bus, at, { font: bold, colour: colours.bus, disc: 9, always: true }));
    places.forEach(([name, at]) => this.write(name, at, { font: bold, colour: "#4A515B" }));
    const named = new Set();
    for (const [x, y, slope, name, main] of spots) {
      if (named.size > 40 || this.scale < (main ? 0.05 : 0.22)) break;
      if (!named.has(name) && this.write(names[name], [x, y], { font: "12px", colour: ink, slope })) named.add(name);
    }
    pieces.forEach((own) => this.write(own.path ? own.id : own.name, own.at, { font: "700 11px", colour: colours.outline }));
  }
}
