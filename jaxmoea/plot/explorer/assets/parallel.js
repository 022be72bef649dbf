// Parallel coordinates, which Bokeh lacks: lines on canvases, under axes and ranges in SVG.

// Heights in pixels. An empty cell lies below its axis, and a range past GAP takes it in.
const [TOP, BOTTOM, GAP, EMPTY] = [48, 268, 284, 294];
const [MARGIN, LEAST_SPACING] = [64, 72];
const SEGMENTS_A_FRAME = 3000;

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

// Each is a value with its text.
function ticksOf(column, scale) {
  if (column.labels) {
    const every = Math.ceil(column.labels.length / 16);
    return column.labels.map((label, at) => [at, unquoted(label)]).filter(([at]) => !(at % every));
  }
  const [low, high] = [scale.value(-1e-9), scale.value(1 + 1e-9)];
  const ticker = column.isLog
    ? new Bokeh.LogTicker({ desired_num_ticks: 4 })
    : new Bokeh.BasicTicker({ desired_num_ticks: 5, min_interval: Number(column.isWhole) });
  return ticker
    .get_ticks_no_defaults(low, high, NaN, ticker.desired_num_ticks)
    .major.filter((value) => low <= value && value <= high)
    .map((value) => [value, brief(value, 12)]);
}

class Parallel {
  constructor(holder, { onRange, onHover }) {
    Object.assign(this, { holder, onRange, svg: holder.querySelector("svg"), frames: [] });
    this.canvases = [...holder.querySelectorAll("canvas")];
    this.svg.addEventListener("pointermove", (event) =>
      onHover(event.buttons ? null : this.nearest(...this.pointer(event))),
    );
    this.svg.addEventListener("pointerleave", () => onHover(null));
  }

  pointer(event) {
    const { left, top } = this.svg.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  }

  layOut(shownColumns) {
    const gaps = Math.max(shownColumns.length - 1, 1);
    this.spacing = Math.max((this.holder.parentNode.clientWidth - 2 * MARGIN) / gaps, LEAST_SPACING);
    this.width = Math.floor(2 * MARGIN + gaps * this.spacing);
    this.holder.style.width = `${this.width}px`;
    this.axes = shownColumns.map((column, place) => {
      const scale = column.scale(state.shown);
      const height = (value) => BOTTOM - scale.share(value) * (BOTTOM - TOP);
      const heights = column.values.map((value) => (Number.isFinite(value) ? height(value) : EMPTY));
      return { column, scale, height, heights, x: Math.round(MARGIN + place * this.spacing) + 0.5 };
    });
    this.marked = shape("polyline", {});
    this.svg.replaceChildren(this.marked, ...this.axes.map((axis) => this.drawAxis(axis)));
    this.paint(0, state.shown, () => UNCHOSEN, 1);
  }

  drawAxis(axis) {
    const { column, scale, height, heights, x } = axis;
    const room = Math.min(this.spacing, 2 * MARGIN);
    const text = (kind, x, y, whole, most) =>
      shape("text", { class: kind, x, y }, shortened(whole, most), shape("title", {}, whole));
    const ticks = ticksOf(column, scale).map(([value, label]) => [height(value), label]);
    if (state.shown.some((row) => heights[row] === EMPTY)) ticks.push([EMPTY, "empty"]);
    const note = [column.note, column.isLog && "log"].filter(Boolean).join(", ");
    axis.brush = shape("rect", { class: "brush", x: x - 7, width: 14, rx: 2 });
    const track = shape("rect", { class: "track", x: x - 14, y: TOP - 10, width: 28, height: 270 });
    track.addEventListener("pointerdown", (event) => this.drag(axis, event));
    return shape(
      "g",
      { class: `axis ${column.role}` },
      text("name", x, 18, column.name, Math.floor(room / 7.5)),
      text("note", x, 33, note, 24),
      shape("line", { x1: x, x2: x, y1: TOP, y2: BOTTOM }),
      ...ticks.flatMap(([y, label]) => [
        shape("line", { x1: x - 4, x2: x, y1: y, y2: y }),
        text("tick", x - 8, y, label, Math.floor(Math.min(this.spacing - 12, x - 8) / 6)),
      ]),
      axis.brush,
      track,
    );
  }

  drag({ column, scale }, down) {
    const [track, start] = [down.target, this.pointer(down)[1]];
    const valueAt = (y) => scale.value((BOTTOM - y) / (BOTTOM - TOP));
    const follow = (event) => {
      const [top, bottom] = [start, this.pointer(event)[1]].sort((a, b) => a - b);
      const range = { low: valueAt(bottom), high: valueAt(top), empty: bottom > GAP };
      this.onRange(column, bottom - top < 3 ? null : range);
    };
    track.setPointerCapture(down.pointerId);
    track.onpointermove = track.onpointerup = follow;
    track.onlostpointercapture = () => (track.onpointermove = track.onpointerup = null);
  }

  draw() {
    for (const { column, height, brush } of this.axes) {
      const range = state.ranges.get(column);
      const within = (value) => Math.min(Math.max(height(value), TOP - 6), EMPTY + 8);
      const [top, bottom] = range ? [within(range.high), within(range.low)] : [0, 0];
      brush.setAttribute("y", top);
      brush.setAttribute("height", bottom - top);
    }
    const colourOf = (row) => state.colours[row];
    const front = state.chosen.filter((row) => standingOf(row) === FRONT);
    const others = state.chosen.filter((row) => standingOf(row) !== FRONT);
    this.canvases[0].hidden = !state.ranges.size;
    // Many lines would merge into one colour, and hide the front.
    this.canvases[1].style.opacity = front.length ? 0.55 : 1;
    this.paint(1, others, colourOf, Math.min(0.8, 6 / Math.sqrt(others.length)));
    this.paint(2, front, colourOf, Math.min(0.9, 30 / front.length ** 0.72));
  }

  // Some lines in each frame, so that the page answers the mouse however many there are.
  paint(layer, rows, colourOf, opacity) {
    cancelAnimationFrame(this.frames[layer]);
    const canvas = this.canvases[layer];
    canvas.width = this.width * devicePixelRatio;
    canvas.height = this.holder.clientHeight * devicePixelRatio;
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.globalAlpha = opacity;
    // A line of one pixel of the screen is many times faster to draw than a wider one.
    pen.lineWidth = rows.length > 500 ? 1 / devicePixelRatio : 1.3;
    const paintFrom = (first) => {
      const end = first + Math.ceil(SEGMENTS_A_FRAME / this.axes.length);
      for (const row of rows.slice(first, end)) {
        pen.strokeStyle = colourOf(row);
        pen.beginPath();
        for (const { x, heights } of this.axes) pen.lineTo(x, heights[row]);
        pen.stroke();
      }
      canvas.ariaBusy = end < rows.length;
      if (end < rows.length) this.frames[layer] = requestAnimationFrame(() => paintFrom(end));
    };
    paintFrom(0);
  }

  nearest(x, y) {
    const after = this.axes.findIndex((axis) => axis.x >= x);
    if (after < 1) return null;
    const [left, right] = this.axes.slice(after - 1);
    const share = (x - left.x) / (right.x - left.x);
    let [found, least] = [null, 4];
    for (const row of state.chosen) {
      const height = left.heights[row] * (1 - share) + right.heights[row] * share;
      const distance = Math.abs(height - y) - (standingOf(row) === FRONT ? 2 : 0);
      if (distance < least) [found, least] = [row, distance];
    }
    return found;
  }

  mark(row) {
    const points = row === null ? [] : this.axes.map(({ x, heights }) => `${x},${heights[row]}`);
    this.marked.setAttribute("points", points.join(" "));
  }
}
