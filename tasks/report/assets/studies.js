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
    charts.length > 0 && columns(charts.map(studyFigure)),
    findings.map(({ title, table }) => tableCard(title, listedTable(table))),
    whole && [
      controls(picker("table", "Any table in full", Object.keys(tables), whole, (stem) => capitalised(spaced(stem)))),
      tableCard(`${capitalised(name)}: ${spaced(whole)}`, listedTable(tables[whole])),
    ],
    unrun.length > 0 && tableCard("Not run yet", others),
  ];
}

/** As an image, an SVG file can run no script and load nothing. It carries its own title. */
function studyFigure({ stem, title, image, table }) {
  const picture = html("div.picture", { tabindex: 0 }, html("img", { src: svgAddress(image), alt: `Chart: ${title}` }));
  const card = figureCard(
    { id: `study-${stem}`, title, tables: table ? [listedTable(table)] : [] },
    picture,
    () => image,
  );
  card.querySelector("h3").remove();
  return card;
}
