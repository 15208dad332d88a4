// How each model's fitted values moved from day to day.

// Older dates may be held by the month, and those steps are no gaps.
const LONGEST_STEP_DAYS = 45;
// Stored values that describe a fit's quotes, errors or settings. Their histories are shown on request.
const DIAGNOSTICS = wholly(
  "(error|ls|se|tree|mass)_.*|.*_(strike|years|days)|condition_number|observations|components|adjusted_r2|fenced|price_age",
);

/** The `about` of one model's stored values by trade date. */
function historyAbout(product, rows) {
  const [{ model }, dates] = [rows[0], rows.map((row) => row.trade_date).sort()];
  const fitOf = ({ trade_date: date, contract_month: month }) => (month ? product.fit(date, model, month) : product.goodFits(date, model)[0]);
  return { product, models: [model], since: dates[0], date: dates.at(-1), fits: distinct(present(rows.map(fitOf))) };
}

function parametersView() {
  const { product, control } = productChoice();
  const opening = intro(
    "How the fits have moved",
    "Each model’s fitted values by trade date, for the nearest month that it could fit. A step may only mean that this month has rolled to the next.",
  );
  const offered = inModelOrder([...product.parametersByModel().keys()]);
  if (!offered.length) return [opening, controls(control), empty(`No model has fitted ${product.name} yet.`)];
  const models = modelChoice(offered);
  const every = [...groupBy(product.parametersByModel().get(models.model), (row) => row.name).values()];
  const main = every.filter((rows) => !DIAGNOSTICS.test(rows[0].name));
  const extra = {
    value: "diagnostics",
    text: "Diagnostics",
    why: main.length === every.length && "This model stores none",
  };
  const histories = ticked("also").length ? every : main;
  const moves = (rows) => rows.some((row) => row.value !== rows[0].value);
  const [moving, steady] = [histories.filter(moves), histories.filter((rows) => !moves(rows))];
  const values = {
    rows: steady.map((rows) => rows.at(-1)),
    whole: true,
    about: steady.length > 0 && historyAbout(product, steady.map((rows) => rows.at(-1))),
    columns: [
      column("Parameter", (row) => capitalised(parameterWords(row.name))),
      column("Value", (row) => row.value),
      column("Unit", (row) => parameterUnit(product, row)),
      column("Month", (row) => (row.contract_month ? shortMonth(row.contract_month) : "All")),
      column("Trade date", (row) => row.trade_date),
    ],
  };
  return [
    opening,
    presentFitNotice(product, models.model),
    controls(
      control,
      models.control,
      ticks("also", "Also show", [extra], ticked("also")),
      small(report.models[models.model] && `${report.models[models.model]}.`),
    ),
    moving.length
      ? columns(moving.map((rows) => figure(parameterChart(product, rows))))
      : empty(
          "No value has moved yet. A history needs two or more trade dates: load more with ",
          command("strikeband run FILE"),
          ".",
        ),
    thinningNote(),
    steady.length > 0 && tableCard(moving.length ? "Values that did not move" : "Fitted values", values),
  ];
}

/** Breaks a line of [day, value] where dates are missing for much longer than usual. */
function withGaps(points) {
  const steps = points.slice(1).map(([day], index) => day - points[index][0]);
  const longest = Math.max(LONGEST_STEP_DAYS, 4 * (middleOf(steps) ?? 1));
  return points.flatMap((point, index) => (steps[index - 1] > longest ? [[null, null], point] : [point]));
}

function parameterChart(product, rows) {
  const { name, model } = rows[0];
  const axis = `${capitalised(parameterWords(name))} (${parameterUnit(product, rows[0])})`;
  const day = (row) => dayNumber(row.trade_date);
  const points = withGaps(rows.map((row) => [day(row), row.value]));
  return {
    id: `parameter-${name}`,
    title: `${product.label(rows.at(-1).trade_date)}: ${parameterWords(name)} of ${model}`,
    about: historyAbout(product, rows),
    height: 170,
    x: { label: "Trade date", dates: true },
    y: { label: axis },
    series: [{ kind: "line", colour: BLUE, width: 1.5, points }],
    tables: [
      {
        rows: rows.slice().reverse(),
        x: day,
        columns: [
          column("Trade date", (row) => row.trade_date),
          column(axis, (row) => row.value),
          column("Month", (row) => (row.contract_month ? shortMonth(row.contract_month) : "All")),
        ],
      },
    ],
  };
}
