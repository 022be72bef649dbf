// One column against another, drawn by Bokeh. A box that is dragged sets the ranges of both.

class Scatter {
  constructor(holder, { onBox, onHover }) {
    Object.assign(this, { holder, onBox, onHover, ring: holder.querySelector("i"), hoverable: [] });
    holder.addEventListener("pointerleave", () => onHover(null));
  }

  // A figure cannot change between linear and logarithmic, so each layout makes a new one.
  layOut(x, y) {
    const isPlaced = (row) => Number.isFinite(x.values[row]) && Number.isFinite(y.values[row]);
    Object.assign(this, { x, y, placed: state.shown.filter(isPlaced) });
    this.whole = [x, y].map((column) => {
      const scale = column.scale(this.placed);
      return { start: scale.value(-0.04), end: scale.value(1.04) };
    });
    const select = new Bokeh.BoxSelectTool({ renderers: [] });
    const figure = Bokeh.Plotting.figure({
      sizing_mode: "stretch_both",
      x_range: new Bokeh.Range1d(this.whole[0]),
      y_range: new Bokeh.Range1d(this.whole[1]),
      x_axis_type: x.isLog ? "log" : "linear",
      y_axis_type: y.isLog ? "log" : "linear",
      tools: [select, "box_zoom", "pan", "reset"],
      outline_line_color: null,
    });
    Object.assign(figure.toolbar, { logo: null, active_drag: select });
    figure.grid.grid_line_color = "#eef1f5";
    this.label(figure.xaxes[0], x);
    this.label(figure.yaxes[0], y);

    const layer = (style) => {
      const source = new Bokeh.ColumnDataSource({ data: { x: [], y: [], colour: [] } });
      figure.scatter({ x: { field: "x" }, y: { field: "y" }, source, ...style });
      return source;
    };
    this.unchosen = layer({ marker: "square", size: 4, fill_color: "#d9dee6", line_color: null });
    // Outlines take as long to draw as the points, and in a crowd they hide them.
    const isCrowded = this.placed.filter((row) => standingOf(row) === FRONT).length > 500;
    this.layers = [];
    for (const standing of [2, 1, 3, FRONT]) {
      const { marker, size, colour } = STANDINGS[standing];
      this.layers[standing] = layer({
        marker,
        size: isCrowded ? Math.min(size, 5) : size,
        fill_color: { field: "colour" },
        fill_alpha: standing === FRONT ? 1 : 0.6,
        line_color: standing === FRONT && !isCrowded ? "white" : marker === "x" ? colour : null,
      });
    }
    this.box = new Bokeh.BoxAnnotation({ fill_alpha: 0, line_color: "#1f2933", line_alpha: 0.7 });
    figure.add_layout(this.box);
    figure.on_event("selectiongeometry", ({ geometry: { x0, x1, y0, y1 }, final }) => {
      const between = (a, b) => ({ low: Math.min(a, b), high: Math.max(a, b) });
      if (final) this.onBox([[x, between(x0, x1)], [y, between(y0, y1)]]);
    });
    figure.on_event("mousemove", ({ sx, sy }) => this.onHover(this.nearest(sx, sy)));

    const former = this.showing;
    this.showing = (async () => {
      (await former)?.remove();
      return (this.view = await Bokeh.Plotting.show(figure, this.holder));
    })();
  }

  label(axis, column) {
    // Bokeh would take a plain string between dollar signs for TeX.
    const plain = (text) => new (Bokeh.Models.get("PlainText"))({ text });
    axis.setv({
      axis_label: plain(shortened(column.name, 50) + (column.note && ` (${column.note})`)),
      axis_label_text_font_style: "normal",
      axis_line_color: "#9aa5b1",
      major_tick_line_color: "#9aa5b1",
      minor_tick_line_color: null,
    });
    if (!column.labels) return;
    const texts = column.labels.map((label, at) => [at, plain(shortened(unquoted(label), 24))]);
    axis.ticker = new Bokeh.FixedTicker({ ticks: texts.map(([at]) => at) });
    axis.major_label_overrides = new Map(texts);
  }

  draw() {
    const chosen = new Set(state.chosen);
    const data = (rows) => ({
      x: rows.map((row) => this.x.values[row]),
      y: rows.map((row) => this.y.values[row]),
      colour: rows.map((row) => state.colours[row]),
    });
    this.hoverable = this.placed.filter((row) => chosen.has(row));
    this.unchosen.data = data(this.placed.filter((row) => !chosen.has(row)));
    this.layers.forEach((source, standing) => {
      source.data = data(this.hoverable.filter((row) => standingOf(row) === standing));
    });
    const [across, up] = [state.ranges.get(this.x), state.ranges.get(this.y)];
    const ends = (range, axis) => (range ? [range.low, range.high] : [axis.start, axis.end]);
    const [[left, right], [bottom, top]] = [ends(across, this.whole[0]), ends(up, this.whole[1])];
    this.box.setv({ left, right, bottom, top, visible: Boolean(across || up) });
  }

  // Where a call is drawn, in pixels from the figure's corner.
  place(row) {
    const { x_scale, y_scale } = this.view.frame;
    return [x_scale.compute(this.x.values[row]), y_scale.compute(this.y.values[row])];
  }

  // A ring in the page, as one in the figure would have all points drawn again.
  mark(row) {
    const [x, y] = row === null || !this.view ? [NaN, NaN] : this.place(row);
    this.ring.hidden = !this.view?.frame.bbox.contains(x, y);
    Object.assign(this.ring.style, { left: `${x}px`, top: `${y}px` });
  }

  // The front is drawn on top, and so wins where points overlap.
  nearest(left, top) {
    let [found, least] = [null, 8];
    for (const row of this.hoverable) {
      const [x, y] = this.place(row);
      const distance = Math.hypot(x - left, y - top) - (standingOf(row) === FRONT ? 3 : 0);
      if (distance < least) [found, least] = [row, distance];
    }
    return found;
  }
}
