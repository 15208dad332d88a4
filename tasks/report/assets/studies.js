// The charts and tables of the studies that have been run.

const STUDY_TOPICS = {
  coverage: "How often did each model’s bands hold?",
  forecast: "Does implied vol foretell the swings to come better than past prices do?",
  pricing: "How closely does each model price options, on the day and the day after?",
  richness: "Do options that a model calls dear or cheap stay so, and does trading them pay?",
  hedging: "How well do hedges sized by each model protect a producer, a refiner and a utility?",
  factors: "Do price trends, traders’ positions and inventories explain the shape of the smile?",
  event: "How did the odds change across a given date?",
};
// Words for the names in a study's headings and cells. Any other name is only spaced out.
const STUDY_WORDS = {
  adjusted_r2: "adjusted R²",
  berkowitz: "Berkowitz’s test",
  beta1: "smile’s slope",
  beta2: "smile’s curvature",
  breusch_pagan: "Breusch-Pagan test",
  christoffersen: "Christoffersen’s test",
  crps: "ranked probability score",
  crps_ratio: "ranked probability score over the benchmark’s",
  deviation: "standard deviation",
  deviation_ratio: "standard deviation over the unhedged",
  diebold_mariano: "Diebold-Mariano test",
  durbin_watson: "Durbin-Watson statistic",
  f_test: "F-test",
  f_test_rejects: "share where the F-test rejects one lognormal",
  gamma: "decay with maturity",
  interval_ratio: "interval score over the benchmark’s",
  ks: "Kolmogorov-Smirnov test",
  kupiec: "Kupiec’s test",
  lilliefors: "Lilliefors test",
  ma_terms: "moving-average terms",
  mean_absolute: "mean absolute error",
  p: "p-value",
  past_slope: "slope on past prices",
  pinball: "pinball loss",
  pinball_ratio: "pinball loss over the benchmark’s",
  pit: "where outcomes fell",
  r2: "R²",
  rmse: "root mean square error",
  se: "standard error",
  seasons_wald: "Wald test of equal seasons",
  shift_p: "p-value from shifts",
  sigma0: "level of vol",
  t: "t-statistic",
  wilcoxon: "Wilcoxon’s test",
};
const STUDY_ENDINGS = { low: "low end", high: "high end", se: "standard error", p: "p-value", t: "t-statistic" };
const NAMED_CELLS = ["forecast", "parameter", "factor", "against"];

function studyWords(name) {
  const [, stem, ending] = name.match(/^(.+)_([a-z]+)$/) ?? [];
  return STUDY_WORDS[name] ?? (ending in STUDY_ENDINGS ? `${studyWords(stem)}: ${STUDY_ENDINGS[ending]}` : spaced(name));
}

/** A study's table or chart is of one product if its `codes` name only one. */
function studyAbout(name, codes) {
  const products = report.products.filter(({ code }) => codes.includes(code));
  return { product: products.length === 1 ? products[0] : undefined, doubts: textOf(staleStudy(name)) };
}

function studyTable(name, packed, answer) {
  const about = studyAbout(name, packed.columns.find((each) => each.name === "product")?.labels ?? []);
  const worded = (each) => (NAMED_CELLS.includes(each.name) && each.labels ? { ...each, labels: each.labels.map(studyWords) } : each);
  const labels = Object.fromEntries(packed.columns.map((each) => [each.name, capitalised(studyWords(each.name))]));
  return { ...listedTable({ ...packed, columns: packed.columns.map(worded) }, labels), about, answer };
}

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
  const unrun = Object.keys(STUDY_TOPICS).filter((name) => !names.includes(name));
  const others = {
    rows: unrun,
    whole: true,
    columns: [
      column("Command", (name) => `strikeband study ${name}`),
      column("Asks", (name) => STUDY_TOPICS[name]),
    ],
  };
  if (!names.length) return [opening, tableCard("No study has been run. These would fill this view", others)];
  const name = chosen("study", names);
  const { answers, notes, findings, charts, tables } = report.studies[name];
  const answer = answers.join(" ").replaceAll("`", "");
  const whole = chosen("table", Object.keys(tables));
  const isSimulated = notes.some((note) => note.endsWith("the data is simulated"));
  const marked = (title) => title + (isSimulated ? " (simulated)" : "");
  return [
    opening,
    controls(picker("study", "Study", names, name, capitalised)),
    html(
      "section.card",
      {},
      html(
        "h3",
        {},
        STUDY_TOPICS[name],
        isSimulated && html("span.badge", {}, "Simulated data"),
      ),
      answers.map((text) => html("p.sentence.answer", {}, withCode(text))),
      notes.map((note) => small(withCode(`${capitalised(note)}.`))),
      staleStudy(name),
    ),
    charts.length > 0 && columns(charts.map((chart) => figure({ ...studyChart(chart), about: studyAbout(name, chart.stem.split("-").slice(-1)) }))),
    findings.map(({ title, table }) => tableCard(marked(title), studyTable(name, table, answer))),
    whole && [
      controls(picker("table", "Any table in full", Object.keys(tables), whole, (stem) => capitalised(studyWords(stem)))),
      tableCard(marked(`${capitalised(name)}: ${studyWords(whole)}`), studyTable(name, tables[whole], answer)),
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
  // As many curves as there are looks, like the study's own picture, whose note says so.
  const curves = [...groupBy(listed.rows, (row) => row[name])].filter(([label], index) => index < LOOKS.length || label === "Promised");
  const isDrawn = (row) => row[y] != null && curves.some(([label]) => label === row[name]);
  const series = curves.map(([label, rows], index) => ({
    kind: lines ? "line" : "dots",
    label,
    width: rows.length > 300 ? 1.2 : 2,
    ...(label === "Promised" ? { colour: INK, dash: "3 3", width: 1 } : LOOKS[index]),
    points: rows.map((row) => [place(row), row[y]]),
  }));
  return {
    id: `study-${stem}`,
    title,
    x: { label: x, dates },
    y: { label: y },
    series,
    tables: [{ ...listed, x: (row) => (isDrawn(row) ? place(row) : null), y: (row) => (isDrawn(row) ? row[y] : null) }],
    notes: note,
  };
}
