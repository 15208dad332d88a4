// How each model's fitted values moved from day to day.

const matches = (pattern, text) => new RegExp(`^(${pattern})$`).test(text);

function parametersView() {
  const { product, control } = productChoice();
  product.parametersByModel ??= groupBy(unpack(product.parameters), (row) => row.model);
  const opening = intro(
    "How the fits have moved",
    "Each model’s fitted values by trade date, for the nearest month that it could fit. A step may only mean that this month has rolled to the next.",
  );
  const offered = inModelOrder([...product.parametersByModel.keys()]);
  if (!offered.length) return [opening, controls(control), empty(`No model has fitted ${product.name} yet.`)];
  const models = modelChoice(offered);
  const every = [...groupBy(product.parametersByModel.get(models.model), (row) => row.name).values()];
  const main = every.filter((rows) => !matches(report.diagnostics, rows[0].name));
  const extra = {
    value: "diagnostics",
    text: "Diagnostics",
    why: main.length === every.length && "This model stores none",
  };
  const histories = state.also.length ? every : main;
  const moves = (rows) => rows.some((row) => row.value !== rows[0].value);
  const [moving, steady] = [histories.filter(moves), histories.filter((rows) => !moves(rows))];
  const values = {
    rows: steady.map((rows) => rows.at(-1)),
    whole: true,
    columns: [
      column("Parameter", (row) => row.name),
      column("Value", (row) => row.value),
      column("Unit", (row) => parameterUnit(product, row)),
      column("Month", (row) => (row.contract_month ? shortMonth(row.contract_month) : "All")),
      column("Trade date", (row) => row.trade_date),
    ],
  };
  return [
    opening,
    controls(
      control,
      models.control,
      ticks("also", "Also show", [extra], state.also),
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

function parameterUnit(product, { model, name }) {
  const [, unit] = report.parameter_units.find(([pattern]) => matches(pattern, `${model} ${name}`));
  return unit.replaceAll("PRICE", () => product.unit);
}

function parameterChart(product, rows) {
  const { name, model } = rows[0];
  const axis = `${name} (${parameterUnit(product, rows[0])})`;
  const day = (row) => dayNumber(row.trade_date);
  const usual =
    rows
      .slice(1)
      .map((row, index) => day(row) - day(rows[index]))
      .sort((a, b) => a - b)[rows.length >> 1] ?? 1;
  const points = rows.flatMap((row, index) => {
    const afterGap = index && day(row) - day(rows[index - 1]) > Math.max(100, 4 * usual);
    return [...(afterGap ? [[null, null]] : []), [day(row), row.value]];
  });
  return {
    id: `parameter-${name}`,
    title: `${product.label(rows.at(-1).trade_date)}: ${name} of ${model}`,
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
