// A chart in its card, with the tables behind it and the buttons that save it.

const openTables = new Set();
const chartsByHolder = new WeakMap();

function drawInto(holder) {
  const width = Math.floor(holder.clientWidth);
  if (!width || width === Number(holder.firstChild?.getAttribute("width"))) return;
  const chart = chartsByHolder.get(holder);
  const { drawing, frame } = drawPlot(chart, width);
  drawing.setAttribute("aria-hidden", "true");
  attachCursor(holder, chart, drawing, frame);
}

/** Charts are drawn at the width that they get, so that their text keeps its size on a phone. */
const drawCharts = () => document.querySelectorAll(".plot").forEach(drawInto);

function figureCard({ id, title, notes = [], tables }, picture, markup) {
  const behind = html("div.stack", { id: `${id}-tables` });
  const toggle = html("button", { type: "button", id: `${id}-toggle`, "aria-controls": behind.id, click: flip });

  function showTables() {
    const isOpen = openTables.has(id);
    toggle.textContent = isOpen ? "Hide table" : "Show table";
    toggle.setAttribute("aria-expanded", isOpen);
    behind.hidden = !isOpen;
    behind.replaceChildren(...present(isOpen ? tables.map((table) => tableElement(table, title)) : []));
  }

  function flip() {
    if (!openTables.delete(id)) openTables.add(id);
    showTables();
  }

  showTables();
  const actions = html(
    "div.actions",
    {},
    tables.length > 0 && toggle,
    action("PNG", title, () => savePng(fileName(title, "png"), markup())),
    action("SVG", title, () => save(fileName(title, "svg"), markup())),
    tables.length > 0 && csvAction(title, tables[0]),
  );
  return html(
    "figure.card",
    { id },
    html("h3", {}, title),
    picture,
    present([notes]).map((note) => small(note)),
    actions,
    behind,
  );
}

function figure(chart) {
  const holder = html("div.plot", {
    id: `${chart.id}-plot`,
    tabindex: 0,
    role: "application",
    "aria-roledescription": "chart",
    "aria-label": `${chart.title}. The arrow keys read out its values.`,
  });
  chart.tables = present(chart.tables);
  chart.series = present(chart.series);
  chartsByHolder.set(holder, chart);
  return figureCard(chart, holder, () => chartMarkup(chart));
}
