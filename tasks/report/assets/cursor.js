// Reads a chart's values out, under the pointer or by the arrow keys. A stop is a row of one of the chart's tables.

const KEY_STEPS = {
  ArrowLeft: -1,
  ArrowRight: 1,
  ArrowUp: -1,
  ArrowDown: 1,
  PageUp: -10,
  PageDown: 10,
  Home: -1e9,
  End: 1e9,
};

/** A table's `x` and `y` say where a row lies on the chart; rows that lie nowhere get no stop. */
function stopsOf(chart) {
  const stops = chart.tables.flatMap((table) =>
    table.rows.map((row) => ({ table, row, x: table.x?.(row), y: table.y?.(row) })),
  );
  return stops.filter((stop) => stop.x != null || stop.y != null).sort((a, b) => (a.x ?? 0) - (b.x ?? 0));
}

function readoutOf({ table, row }) {
  const [first, ...others] = table.columns.map((each) => [each.label, cellText(each, row)]);
  const line = ([name, text]) => text && html("div", {}, html("span", {}, name), " ", html("span", {}, text));
  return present([bold(`${first[0]}: ${first[1]}`), others.map(line)]);
}

function attachCursor(holder, chart, drawing, frame) {
  const stops = stopsOf(chart);
  const mark = svg("path", { fill: "none", stroke: INK, "pointer-events": "none" });
  const readout = html("div.readout", { "aria-live": "polite" });
  let current = -1;

  function show(index) {
    current = index;
    const stop = stops[index];
    readout.replaceChildren(...(stop ? readoutOf(stop) : []));
    if (!stop) return mark.removeAttribute("d");
    const [x, y] = [stop.x == null ? frame.left : frame.x(stop.x), stop.y == null ? frame.top : frame.y(stop.y)];
    const ring = `M${x - 6},${y}a6,6 0 1 0 12,0a6,6 0 1 0 -12,0`;
    mark.setAttribute("d", stop.y == null ? `M${x},${y}V${frame.bottom}` : stop.x == null ? `M${x - 4},${y}h4` : ring);
    const beside =
      stop.x == null ? frame.right - readout.offsetWidth : x > frame.right / 2 ? x - readout.offsetWidth - 12 : x + 12;
    readout.style.left = `${Math.max(Math.min(beside, frame.right - readout.offsetWidth), 0)}px`;
    readout.style.top = `${Math.max(Math.min(y, frame.bottom - readout.offsetHeight), frame.top)}px`;
  }

  function point(event) {
    const box = drawing.getBoundingClientRect();
    const gap = (value, scale, pixel) => (value == null ? 0 : scale(value) - pixel);
    const distance = (stop) =>
      Math.hypot(gap(stop.x, frame.x, event.clientX - box.left), gap(stop.y, frame.y, event.clientY - box.top));
    const index = stops.indexOf(leastBy(stops, distance));
    if (index !== current) show(index);
  }

  holder.onpointermove = holder.onpointerdown = point;
  holder.onpointerleave = (event) => event.pointerType === "mouse" && show(-1);
  holder.onblur = () => show(-1);
  holder.onkeydown = (event) => {
    if (event.key === "Escape") return show(-1);
    if (!(event.key in KEY_STEPS)) return;
    event.preventDefault();
    const chosen = Math.max(
      stops.findIndex((stop) => stop.row === stop.table.chosen),
      0,
    );
    const next = current < 0 && event.key.startsWith("Arrow") ? chosen : current + KEY_STEPS[event.key];
    show(Math.min(Math.max(next, 0), stops.length - 1));
  };
  drawing.append(mark);
  holder.replaceChildren(drawing, readout);
}
