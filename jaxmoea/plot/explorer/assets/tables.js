// The chosen rows, the values of one call, and the importances.

const [MOST_ROWS, MOST_COLUMNS, MOST_IN_TOOLTIP] = [50, 40, 28];
const cellsOf = (tag, texts) => texts.map((text) => element(tag, { title: text }, text));

// Outcomes come first, and the variables that are axes before those that are not.
function listedColumns() {
  const first = inRole("objective", "constraint", "variable").filter((own) => state.axes.has(own));
  return [...new Set([...first, ...inRole("objective", "constraint", "other", "variable")])];
}

function drawRows(onHover) {
  const listed = listedColumns().slice(0, MOST_COLUMNS);
  const rows = state.chosen.toSorted((a, b) => standingOf(a) - standingOf(b)).slice(0, MOST_ROWS);
  const line = (row) => {
    const texts = [String(row), STANDINGS[standingOf(row)].name, ...listed.map((c) => c.text(row))];
    return element("tr", { onpointerenter: () => onHover(row) }, ...cellsOf("td", texts));
  };
  const headings = cellsOf("th", ["row", "", ...listed.map((column) => column.name)]);
  const isCut = rows.length < state.chosen.length || listed.length < columns.length;
  $("#rows h2").textContent = `The chosen calls${isCut ? ", in part. The CSV file has all" : ""}`;
  $("#rows table").replaceChildren(
    element("thead", {}, element("tr", {}, ...headings)),
    element("tbody", { onpointerleave: () => onHover(null) }, ...rows.map(line)),
  );
}

function drawTooltip(row, [x, y]) {
  const tooltip = $("#tooltip");
  tooltip.hidden = row === null;
  if (row === null) return;
  const filled = listedColumns().filter((column) => column.cells[row] !== "");
  const pairs = filled.slice(0, MOST_IN_TOOLTIP).map((c) => [c.name, shortened(c.text(row), 200)]);
  pairs.unshift([`row ${row}`, STANDINGS[standingOf(row)].name]);
  if (filled.length > MOST_IN_TOOLTIP) pairs.push([`${filled.length - MOST_IN_TOOLTIP} more`, ""]);
  const line = ([name, text]) => element("tr", {}, element("th", {}, name), element("td", {}, text));
  tooltip.replaceChildren(...pairs.map(line));
  const { offsetWidth: width, offsetHeight: height } = tooltip;
  tooltip.style.left = `${Math.max(x + width + 32 < innerWidth ? x + 16 : x - width - 16, 0)}px`;
  tooltip.style.top = `${Math.max(Math.min(y + 12, innerHeight - height - 8), 0)}px`;
}

function drawImportance({ objectives, rows, explained, notes }) {
  const bar = (share) => {
    const percent = `${Math.round(100 * Math.max(share, 0))}%`;
    return element("td", { style: `--share: ${percent}` }, share === null ? "–" : percent);
  };
  const line = ([name, shares]) => element("tr", {}, ...cellsOf("th", [name]), ...shares.map(bar));
  $("#importance").hidden = false;
  $("#importance").append(...notes.map((note) => element("p", { className: "doubt" }, note)));
  if (!rows) return;
  $("#importance").style.setProperty("--objectives", objectives.length);
  $("#importance table").append(
    element("thead", {}, element("tr", {}, ...cellsOf("th", ["", ...objectives]))),
    element("tbody", {}, ...rows.map(line)),
    element("tfoot", {}, line(["Model explains", explained])),
  );
}
