// The calls, and which of them are chosen. Text from them only ever becomes a text node.

const contents = JSON.parse(document.getElementById("contents").textContent);
const FRONT = 0;
const STANDINGS = [
  { name: "front", sign: "●", marker: "circle", size: 9, colour: "#24509c" },
  { name: "dominated", sign: "●", marker: "circle", size: 5, colour: "#8793a3" },
  { name: "infeasible", sign: "▲", marker: "triangle", size: 6, colour: "#e69f00" },
  { name: "failed", sign: "✕", marker: "x", size: 7, colour: "#d1343e" },
];
const UNCHOSEN = "#e6e9ee";
// Viridis without its yellow, which would pass for infeasible.
const RAMP = Bokeh.Palettes.viridis(64)
  .slice(4, 52)
  .map((rgba) => `#${(rgba >>> 0).toString(16).padStart(8, "0").slice(0, 6)}`);

const $ = (selector) => document.querySelector(selector);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
const unquoted = (cell) => cell.replace(/^'/, "");

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function brief(number, digits) {
  const rounded = Number(number.toPrecision(digits));
  const isExtreme = rounded && (Math.abs(rounded) >= 1e6 || Math.abs(rounded) < 1e-3);
  return isExtreme ? rounded.toExponential().replace("+", "") : String(rounded);
}

class Column {
  constructor(described) {
    Object.assign(this, described);
    if (this.kind === "label") {
      this.labels = [...new Set(this.cells)].filter(Boolean);
      const byText = new Intl.Collator("en", { numeric: true }).compare;
      this.labels.sort((a, b) => unquoted(a) - unquoted(b) || byText(unquoted(a), unquoted(b)));
    }
    const places = new Map(this.labels?.map((label, place) => [label, place]));
    this.values = Float64Array.from(this.cells, (cell) =>
      cell === "" ? NaN : (places.get(cell) ?? Number(cell)),
    );
    const known = this.values.filter(Number.isFinite);
    this.isAxis = this.kind !== "wide" && (known.length > 0 || this.role === "objective");
    this.isWhole = known.every(Number.isInteger);
    this.mayBeLog = !this.labels && known.every((value) => value > 0);
    this.isLog = this.kind === "log" && this.mayBeLog;
  }

  text(row) {
    const value = this.values[row];
    const isRounded = !this.labels && !this.isWhole && Number.isFinite(value);
    return isRounded ? brief(value, 6) : unquoted(this.cells[row]);
  }

  // Maps the values of `rows` onto 0 to 1, and back.
  scale(rows) {
    const [to, from] = this.isLog ? [Math.log10, (power) => 10 ** power] : [Number, Number];
    let [low, high] = [Infinity, -Infinity];
    for (const row of rows) {
      const value = to(this.values[row]);
      if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
    if (this.labels) [low, high] = [-0.3, this.labels.length - 0.7];
    if (low > high) [low, high] = [0, 1];
    const margin = low === high ? Math.abs(low) / 2 || 1 : 0;
    [low, high] = [low - margin, high + margin];
    return {
      share: (value) => (to(value) - low) / (high - low),
      value: (share) => from(low + share * (high - low)),
    };
  }
}

const columns = contents.columns.map((described) => new Column(described));
const inRole = (...roles) => roles.flatMap((role) => columns.filter((own) => own.role === role));
const everyRow = contents.standings.map((_, row) => row);
const standingOf = (row) => contents.standings[row];

const state = {
  isShown: STANDINGS.map(() => true),
  // For a column, the { low, high } that is chosen, and `empty` if its empty cells are too.
  ranges: new Map(),
  axes: new Set(),
  shown: [],
  chosen: [],
  colours: [],
};

function choose() {
  const ranges = [...state.ranges];
  state.shown = everyRow.filter((row) => state.isShown[standingOf(row)]);
  state.chosen = state.shown.filter((row) =>
    ranges.every(([{ values }, { low, high, empty }]) =>
      Number.isFinite(values[row]) ? low <= values[row] && values[row] <= high : empty,
    ),
  );
}

// Colours the front by `column`, and gives the scale.
function colourBy(column) {
  const scale = column.scale(everyRow.filter((row) => standingOf(row) === FRONT));
  state.colours = everyRow.map((row) => {
    const step = Math.round(scale.share(column.values[row]) * (RAMP.length - 1));
    return (standingOf(row) === FRONT && RAMP[step]) || STANDINGS[standingOf(row)].colour;
  });
  return scale;
}

function chosenAsCsv() {
  const quoted = (cell) => (/[",;\t\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);
  const line = (cellOf) => `${columns.map(cellOf).map(quoted).join(",")}\r\n`;
  const rows = state.chosen.map((row) => line((column) => column.cells[row]));
  const text = line((column) => column.heading) + rows.join("");
  // Excel needs the byte-order mark to see UTF-8.
  return /[^\0-\x7f]/.test(text) ? `\ufeff${text}` : text;
}
