// The controls, and the links between the views.

const MOST_AXES_AT_FIRST = 16;
const plottable = inRole("objective", "constraint", "variable", "other").filter((c) => c.isAxis);
const picked = (id) => plottable[$(id).value];
let [pointer, frame, timer] = [[0, 0], 0, 0];

const scatter = new Scatter($("#scatter"), {
  onHover: hover,
  onBox(ranges) {
    const isNewAxis = ranges.some(([column]) => !state.axes.has(column));
    for (const [column, range] of ranges) {
      state.ranges.set(column, range);
      state.axes.add(column);
    }
    if (isNewAxis) layOutAxes();
    redraw();
  },
});
const parallel = new Parallel($("#parallel"), {
  onHover: hover,
  onRange(column, range) {
    if (range) state.ranges.set(column, range);
    else state.ranges.delete(column);
    redraw();
  },
});

function hover(row) {
  parallel.mark(row);
  scatter.mark(row);
  drawTooltip(row, pointer);
}

// The choice is made at once, and drawn once for all the events of a frame.
function redraw() {
  choose();
  const [chosen, all] = [state.chosen.length, everyRow.length];
  $("#count").textContent = `${chosen.toLocaleString("en")} of ${counted(all, "call")} chosen`;
  $("#clear").disabled = !state.ranges.size;
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(() => parallel.draw());
  // Bokeh draws all its points at once, so with many it waits for the mouse to rest.
  clearTimeout(timer);
  timer = setTimeout(drawPointsAndRows, all > 2000 ? 200 : 0);
}

function drawPointsAndRows() {
  scatter.draw();
  drawRows(hover);
}

function checkbox(checked, onChange, ...label) {
  const onchange = ({ target }) => onChange(target.checked);
  return element("label", {}, element("input", { type: "checkbox", checked, onchange }), ...label);
}

function layOutAxes() {
  parallel.layOut(plottable.filter((column) => state.axes.has(column)));
  const toggle = (column) => (isOn) => {
    state.axes[isOn ? "add" : "delete"](column);
    // A range without an axis would choose rows unseen.
    state.ranges.delete(column);
    parallel.layOut(plottable.filter((column) => state.axes.has(column)));
    redraw();
  };
  const boxes = plottable.map((own) => checkbox(state.axes.has(own), toggle(own), own.name));
  $("#axes div").replaceChildren(...boxes);
}

function layOut() {
  choose();
  for (const id of ["#x", "#y"]) {
    Object.assign($(`${id}-log`), { checked: picked(id).isLog, disabled: !picked(id).mayBeLog });
  }
  const [column, scale] = [picked("#colour"), colourBy(picked("#colour"))];
  const ends = column.labels
    ? [column.labels[0], column.labels.at(-1)].map((label) => shortened(unquoted(label), 12))
    : [0, 1].map((share) => brief(scale.value(share), 3));
  const ramp = element("i", { style: `background: linear-gradient(to right, ${RAMP})` });
  $("#ramp").replaceChildren(ends[0], ramp, ends[1]);
  $("#ramp").hidden = !contents.standings.includes(FRONT);
  scatter.layOut(picked("#x"), picked("#y"));
  const unplaced = state.shown.length - scatter.placed.length;
  $("#unplaced").textContent = [
    $("#ramp").hidden ? "No call is feasible, so there is no front." : "",
    "Drag a box to choose calls.",
    unplaced ? `Without a value on these axes: ${counted(unplaced, "call")}.` : "",
  ].join(" ");
  layOutAxes();
  redraw();
  drawPointsAndRows();
}

function addStandings() {
  STANDINGS.forEach(({ name, sign, colour }, standing) => {
    const count = contents.standings.filter((own) => own === standing).length;
    const toggle = (isOn) => {
      state.isShown[standing] = isOn;
      layOut();
    };
    const key = element("span", { style: `color: ${colour}` }, sign);
    const box = checkbox(true, toggle, key, `${count.toLocaleString("en")} ${name}`);
    if (count || standing === FRONT) $("#standings").append(box);
  });
}

function addPickers() {
  const third = plottable[2]?.role === "objective" ? 2 : 0;
  const firsts = { "#x": 0, "#y": Math.min(1, plottable.length - 1), "#colour": third };
  for (const [id, value] of Object.entries(firsts)) {
    $(id).append(...plottable.map((column, place) => new Option(column.name, place)));
    Object.assign($(id), { value, onchange: layOut });
  }
  for (const id of ["#x", "#y"]) {
    $(`${id}-log`).onchange = ({ target }) => {
      picked(id).isLog = target.checked;
      // A range may reach below 0, which has no place on a logarithmic axis.
      const range = state.ranges.get(picked(id));
      for (const end of range ? ["low", "high"] : []) range[end] = Math.max(range[end], 1e-300);
      layOut();
    };
  }
}

// All objectives, and as room allows the variables that matter most and some constraints.
function firstAxes() {
  const rated = contents.importance?.rows?.map(([name]) => columns.find((c) => c.name === name));
  const rest = [...inRole("constraint").slice(0, 4), ...(rated ?? inRole("variable"))];
  const room = Math.max(MOST_AXES_AT_FIRST - inRole("objective").length, 4);
  return new Set([...inRole("objective"), ...rest.filter((own) => own.isAxis).slice(0, room)]);
}

$("#clear").onclick = () => {
  state.ranges.clear();
  redraw();
};
$("#download").onclick = () => {
  const href = URL.createObjectURL(new Blob([chosenAsCsv()], { type: "text/csv" }));
  element("a", { href, download: "chosen.csv" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
};
addEventListener("pointermove", (event) => (pointer = [event.clientX, event.clientY]), true);
addEventListener("resize", () => {
  layOutAxes();
  redraw();
});

document.title = $("h1").textContent = contents.title;
state.axes = firstAxes();
if (contents.importance) drawImportance(contents.importance);
addStandings();
addPickers();
layOut();
