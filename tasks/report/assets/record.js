// How often each model's past bands held, from the coverage study.

const SAMPLES = { own: "All of each model’s", shared: "Those all models share" };

const recordRows = (product, sample, level) =>
  report.record.filter(
    (row) => row.product === product.code && row.sample === sample && (level == null || row.level === level),
  );

function recordView() {
  const opening = intro(
    "Did the bands hold?",
    "Each past band is checked against the price on the day that its options expired. A 95% band keeps its promise if 2.5% of prices end below it and 2.5% above.",
  );
  const products = report.products.filter((product) => recordRows(product, "own").length);
  if (!products.length) {
    return [
      opening,
      empty(
        "No track record yet. It needs bands whose options have since expired: load a history, run ",
        command("strikeband study coverage"),
        ", and write the report again.",
      ),
    ];
  }
  const { product, control } = productChoice(products);
  const samples = Object.keys(SAMPLES).filter((each) => recordRows(product, each).length);
  const sample = chosen("sample", samples);
  const levels = levelChoice(distinct(recordRows(product, sample).map((row) => row.level)).sort());
  const rows = recordRows(product, sample, levels.level);
  const overall = rows.filter((row) => row.horizon === "all");
  const models = modelChoice(distinct(overall.map((row) => row.model)));
  const own = overall.find((row) => row.model === models.model);
  const byHorizon = rows.filter((row) => row.model === models.model && row.horizon !== "all");
  const isSimulated = product.isSimulated(product.latest, own.first);
  const subject = `${product.name}${isSimulated ? " (simulated)" : ""}, ${levelText(levels.level)} band`;
  const share = (value) => bold(`${fixed(100 * value, 1)}%`);
  const said = html(
    "p.sentence",
    {},
    isSimulated ? "On simulated data, the" : "The",
    [` ${levelText(levels.level)} band of ${own.model} held the price in `, share(own.inside)],
    ` of ${counted(own.forecasts, "past forecast")}: `,
    [share(own.below), " ended below it and ", share(own.above), " above."],
  );
  const misses = (id, title, shown, name) => {
    const dates = shown.flatMap((row) => [row.first, row.last]).sort();
    const about = { product, models: distinct(shown.map((row) => row.model)), since: dates[0], date: dates.at(-1) };
    const doubts = !report.studies.coverage.is_current && "The data, parameters or code have changed since this study ran.";
    return figure({ ...missesChart(id, `${title}: ${subject}`, shown, name), about: { ...about, doubts }, answer: textOf(said) });
  };
  return [
    opening,
    controls(
      control,
      levels.control,
      models.control,
      picker("sample", "Forecasts", samples, sample, (each) => SAMPLES[each]),
    ),
    html(
      "div.card",
      { id: "verdict" },
      said,
      small(
        `The bands were made from ${longDate(own.first)} to ${longDate(own.last)}. Bands of neighbouring days share one outcome, so `,
        own.inside_low == null
          ? "a history this short proves little."
          : `the share held is uncertain: from ${fixed(100 * own.inside_low, 1)}% to ${fixed(100 * own.inside_high, 1)}% would fit this history.`,
        sample === "own" &&
          overall.some((row) => row.forecasts !== own.forecasts) &&
          " The models’ periods differ: to rank them, choose the forecasts that all share.",
      ),
      staleStudy("coverage"),
    ),
    columns(
      misses("record-by-model", "Misses by model", overall, column("Model", (row) => row.model)),
      byHorizon.length > 0 &&
        misses("record-by-horizon", `Misses of ${own.model} by horizon`, byHorizon, column("Business days ahead", (row) => row.horizon)),
    ),
  ];
}

function missesChart(id, title, rows, name) {
  const promised = 50 * (1 - rows[0].level);
  const place = (row) => rows.length - 1 - rows.indexOf(row);
  const reach = 1.4 * Math.max(promised, ...rows.flatMap((row) => [100 * row.below, 100 * row.above]));
  const side = (key, sign, label, colour) => [
    {
      kind: "boxes",
      label,
      colour,
      points: rows.map((row) => [
        Math.min(sign * 100 * row[key], 0),
        place(row) - 0.3,
        Math.max(sign * 100 * row[key], 0),
        place(row) + 0.3,
      ]),
    },
  ];
  const clearOfLine = (miss) => (miss < promised && promised - miss < reach / 4 ? promised : miss);
  const figures = (key, sign) => ({
    kind: "words",
    colour: INK,
    side: sign < 0 ? "left" : "right",
    points: rows.map((row) => [sign * clearOfLine(100 * row[key]), place(row), fixed(100 * row[key], 1)]),
  });
  const percent = (key) => column(`${capitalised(key)} (%)`, (row) => inPercent(row[key]), 1);
  const score = (key, label) => column(label, (row) => row[key], 4);
  return {
    id,
    title,
    height: Math.max(30 * rows.length, Math.min(50 + 64 * rows.length, 300)),
    x: { label: "Share of outcomes that missed the band (%)", domain: [-reach, reach], text: Math.abs },
    y: {
      label: name.label,
      domain: [-0.6, rows.length - 0.4],
      ticks: rows.map((row) => [place(row), cellText(name, row)]),
      every: true,
      plain: true,
    },
    series: [
      side("below", -1, "Ended below", VERMILION),
      side("above", 1, "Ended above", BLUE),
      {
        kind: "rule",
        label: `Promised: ${significant(promised)}%`,
        colour: INK,
        dash: "3 3",
        points: [[-promised], [promised]],
      },
      figures("below", -1),
      figures("above", 1),
    ],
    tables: [
      {
        rows,
        y: place,
        columns: [
          name,
          column("Forecasts", (row) => row.forecasts),
          ...["below", "inside", "above"].map(percent),
          score("interval_score", "Interval score"),
          score("pinball", "Pinball loss"),
          score("crps", "Score of the whole distribution"),
        ],
      },
    ],
    notes:
      "The table’s scores charge for width as well as for misses. They are shares of the futures price, and lower is better.",
  };
}
