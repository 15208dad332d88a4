// Bands for average prices: a fan of the coming months, and a table of the coming quarters and years.

const AVERAGE_RECORD =
  "On WTI from 2007, the spline’s 95% bands held 95% of next month’s averages, 89% of monthly averages up to a " +
  "year ahead and 88% of twelve-month averages. Gas is tested only on its nearest two or three months.";

function periodText(period) {
  const [first, last] = period.split(":");
  if (last) return `${shortMonth(first)} to ${shortMonth(last)}`;
  return /-\d\d$/.test(period) ? shortMonth(period) : period.replace(/(\d+)-(Q\d)/, "$2 $1");
}

/** The page holds averages for its latest date alone. */
function averagesAt(rows, { product, held, model }, level) {
  const isHeld = held.trade_date === product.latest;
  return rows
    .filter((row) => isHeld && row.model === model && row.level === level)
    .map((row) => ({ ...row, status: "ok", usable: Boolean(row.usable) }));
}

function averagesTable({ product, model, level }, rows) {
  const priced = (label, value) => column(`${label} (${product.unit})`, value, (row) => pricePlaces(row.forward));
  const forecast = rows.find((row) => row.forecast_label)?.forecast_label;
  const columns = present([
    column("Period", (row) => periodText(row.period)),
    priced(isFromFreeData(model) ? "Estimated forward" : "Forward", (row) => row.forward),
    priced(`${levelText(level)} low`, (row) => row.lower),
    priced(`${levelText(level)} high`, (row) => row.upper),
    forecast && priced(forecast, (row) => row.forecast),
    trustColumn,
    flagsColumn,
  ]);
  return { rows, columns };
}

/** Of averages, only the usual periods are published, and rows say so themselves. */
const averagesAbout = ({ product, held, model, level }, rows) => ({
  product,
  date: held.trade_date,
  models: [model],
  levels: [level],
  isDerived: !rows[0].publication,
  fits: rows,
});

const averagesNote = (rows) =>
  `A month’s price is ${report.settles[rows[0].settle]}. ` +
  (rows.some((row) => row.forecast_label) ? "The forecast is of the spot price. " : "");

function monthlyFigure(outlook) {
  const { product, held, model, level } = outlook;
  const levels = level > INNER_LEVEL ? [level, INNER_LEVEL] : [level];
  const fans = levels.map((each) => averagesAt(product.monthly, outlook, each));
  const [rows] = fans;
  if (!rows.length) return [];
  const day = (row, number) => dayNumber(`${row.period}-01`) + number;
  const steps = (own, ...names) =>
    own.flatMap((row) => [0, 27].map((number) => [day(row, number), ...names.map((name) => row[name])]));
  const blocked = fans.flat().filter(isBlocked);
  const forecast = rows.filter((row) => row.forecast_label);
  return figure({
    id: `monthly-${product.code}`,
    title: `${product.label(held.trade_date, model)}: monthly averages as of ${shortDate(held.trade_date)}`,
    x: { label: "Month", dates: true },
    y: { label: product.priceAxis },
    series: [
      fans.map((own, index) => bandSeries(levels[index], index, steps(own, "lower", "upper"))),
      { kind: "line", label: forecast[0]?.forecast_label, colour: GREEN, dash: "9 3 2 3", points: steps(forecast, "forecast") },
      { kind: "line", label: "Forward", colour: BLUE, width: 2.5, points: steps(rows, "forward") },
      blockedMarks(blocked.flatMap((row) => [row.lower, row.upper].map((bound) => [day(row, 14), bound]))),
    ],
    tables: [{ ...averagesTable(outlook, rows), x: (row) => day(row, 14) }],
    about: averagesAbout(outlook, rows),
    notes: averagesNote(rows),
  });
}

function averagesCard(outlook) {
  const { product, held, model, level } = outlook;
  const date = held.trade_date;
  const title = `${product.label(date, model)}: likely average prices as of ${shortDate(date)}`;
  const asked = command(`strikeband average --product ${product.code} --model ${model} --date ${date} --period P`);
  const rows = averagesAt(product.averages, outlook, level);
  const id = { id: `averages-${product.code}` };
  if (!rows.length) {
    const models = distinct(product.averages.map((row) => row.model)).join(" and ");
    const why = models
      ? `The page holds averages for its latest date alone, by ${models}.`
      : "The quotes reach no coming quarter or year.";
    return filled(card(title, small(why, " For any model, level and period: ", asked)), id, []);
  }
  const table = { ...averagesTable(outlook, rows), whole: true, about: averagesAbout(outlook, rows) };
  return filled(tableCard(title, table, [averagesNote(rows), AVERAGE_RECORD]), id, []);
}
