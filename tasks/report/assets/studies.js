// The charts and tables of the studies that have been run.

function studiesView() {
  const opening = intro("Studies", "Tests of the models on this workspace’s history, as they stood when each study was last run.");
  const names = Object.keys(report.studies);
  const unrun = Object.keys(report.study_topics).filter((name) => !names.includes(name));
  const others = { rows: unrun, whole: true, columns: [column("Command", (name) => `strikeband study ${name}`), column("Asks", (name) => report.study_topics[name])] };
  if (!names.length) return [opening, tableCard("No study has been run. These would fill this view", others)];
  const name = chosen("study", names);
  const parts = Object.entries(report.studies[name]).map(([stem, part]) => ({ ...part, stem, title: capitalised(spaced(stem)) }));
  return [
    opening,
    controls(picker("study", "Study", names, name, capitalised), small(report.study_topics[name])),
    columns(parts.filter((part) => part.chart).map(studyFigure)),
    parts.filter((part) => !part.chart).map((part) => tableCard(part.title, listedTable(part.table))),
    unrun.length > 0 && tableCard("Not run yet", others),
  ];
}

/** As an image, an SVG file can run no script and load nothing. */
function studyFigure({ stem, title, chart, table }) {
  const picture = html("div.picture", { tabindex: 0 }, html("img", { src: svgAddress(chart), alt: `Chart: ${title}` }));
  return figureCard({ id: `study-${stem}`, title, tables: table ? [listedTable(table)] : [] }, picture, () => chart);
}
