// The charts and tables of the studies that have been run.

const staleStudy = (name) =>
  !report.studies[name].is_current &&
  small(
    "The data, parameters or code have changed since this study ran. ",
    command(`strikeband study ${name}`),
    " brings it up to date.",
  );

function studiesView() {
  const opening = intro("Studies", "Tests of the models on this workspace’s history.");
  const names = Object.keys(report.studies);
  const unrun = Object.keys(report.study_topics).filter((name) => !names.includes(name));
  const others = {
    rows: unrun,
    whole: true,
    columns: [
      column("Command", (name) => `strikeband study ${name}`),
      column("Asks", (name) => report.study_topics[name]),
    ],
  };
  if (!names.length) return [opening, tableCard("No study has been run. These would fill this view", others)];
  const name = chosen("study", names);
  const { notes, findings, charts, tables } = report.studies[name];
  const whole = chosen("table", Object.keys(tables));
  const isSimulated = report.products.some((product) => product.isSimulated(product.dates.at(-1).trade_date));
  return [
    opening,
    controls(picker("study", "Study", names, name, capitalised)),
    html(
      "section.card",
      {},
      html(
        "h3",
        {},
        report.study_topics[name] ?? capitalised(name),
        isSimulated && html("span.badge", {}, "Simulated data"),
      ),
      notes.map((note) => small(`${capitalised(note)}.`)),
      staleStudy(name),
    ),
    charts.length > 0 && columns(charts.map((chart) => figure(studyChart(chart)))),
    findings.map(({ title, table }) => tableCard(title, listedTable(table))),
    whole && [
      controls(picker("table", "Any table in full", Object.keys(tables), whole, (stem) => capitalised(spaced(stem)))),
      tableCard(`${capitalised(name)}: ${spaced(whole)}`, listedTable(tables[whole])),
    ],
    unrun.length > 0 && tableCard("Not run yet", others),
  ];
}

/** The table's first three columns are the series, x and y, under the axes' labels. */
function studyChart({ stem, title, note, lines, table }) {
  const [name, x, y] = table.columns.map((each) => each.name);
  const listed = listedTable(table, { [x]: x, [y]: y });
  const dates = listed.rows.some((row) => typeof row[x] === "string");
  const place = (row) => (dates ? dayNumber(row[x]) : row[x]);
  const series = [...groupBy(listed.rows, (row) => row[name])].map(([label, rows], index) => ({
    kind: lines ? "line" : "dots",
    label,
    width: rows.length > 300 ? 1.2 : 2,
    ...(label === "Promised" ? { colour: INK, dash: "3 3", width: 1 } : LOOKS[index % LOOKS.length]),
    points: rows.map((row) => [place(row), row[y]]),
  }));
  return {
    id: `study-${stem}`,
    title,
    x: { label: x, dates },
    y: { label: y },
    series,
    tables: [{ ...listed, x: (row) => (row[y] == null ? null : place(row)), y: (row) => row[y] }],
    notes: note,
  };
}
