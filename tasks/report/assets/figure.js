// A chart in its card, with the tables behind it and the buttons that save it.
// Its `about` is described in stamp.js. Its `answer` is what the view says beside it, and is saved with it.

const chartsByHolder = new WeakMap();

function drawInto(holder, width) {
  if (!width || width === Number(holder.firstChild?.getAttribute("width"))) return;
  const chart = chartsByHolder.get(holder);
  const { drawing, frame } = drawPlot(chart, width);
  drawing.setAttribute("aria-hidden", "true");
  attachCursor(holder, chart, drawing, frame);
}

/** Charts are drawn at the width that they get, so that their text keeps its size on a phone. */
function fitToScreen() {
  if (matchMedia("print").matches) return;
  document.querySelectorAll(".plot").forEach((holder) => drawInto(holder, Math.floor(holder.clientWidth)));
  markWideTables();
}

/** The button that opens a chart's tables, and where they appear. They stay open when the view is drawn again. */
function tableSwitch({ id, title, tables }) {
  const behind = html("div.stack", { id: `${id}-tables` });
  const toggle = html("button", { type: "button", id: `${id}-toggle`, "aria-controls": behind.id, click: flip });

  function show() {
    const isOpen = ticked("open").includes(id);
    toggle.textContent = isOpen ? "Hide table" : "Show table";
    toggle.setAttribute("aria-expanded", isOpen);
    behind.hidden = !isOpen;
    behind.replaceChildren(...present(isOpen ? tables.map((table) => tableElement(table, title)) : []));
  }

  function flip() {
    const others = ticked("open").filter((each) => each !== id);
    remember({ open: String(behind.hidden ? [...others, id] : others) });
    show();
    fitToScreen();
  }

  show();
  return { toggle, behind };
}

function figure(given) {
  const chart = { ...given, tables: present(given.tables), series: present(given.series) };
  const { id, title } = chart;
  const holder = html("div.plot", {
    id: `${id}-plot`,
    tabindex: 0,
    role: "application",
    "aria-roledescription": "chart",
    "aria-label": `${title}. The arrow keys read out its values.`,
  });
  chartsByHolder.set(holder, chart);
  const { toggle, behind } = tableSwitch(chart);
  const actions = html(
    "div.actions",
    {},
    toggle,
    action("PNG", title, () => savePng(fileName(chart, "png"), chartMarkup(chart))),
    action("SVG", title, () => save(fileName(chart, "svg"), chartMarkup(chart))),
    csvAction(chart),
  );
  return html("figure.card", { id }, html("h3", {}, title), holder, small(chart.notes), stampElement(chart.about), actions, behind);
}
