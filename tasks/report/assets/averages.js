// The table of bands for the average price of coming quarters and years.

function periodText(period) {
  const [first, last] = period.split(":");
  if (last) return `${shortMonth(first)} to ${shortMonth(last)}`;
  return /-\d\d$/.test(period) ? shortMonth(period) : period.replace(/(\d+)-(Q\d)/, "$2 $1");
}

function averagesCard({ product, held, model, level }) {
  const date = held.trade_date;
  const title = `${product.label(date, model)}: likely average prices as of ${shortDate(date)}`;
  const asked = command(`strikeband average --product ${product.code} --model ${model} --date ${date} --period P`);
  const isHeld = date === product.dates.at(-1).trade_date;
  const rows = product.averages
    .filter((row) => isHeld && row.model === model && row.level === level)
    .map((row) => ({ ...row, status: "ok", usable: Boolean(row.usable) }));
  const id = { id: `averages-${product.code}` };
  if (!rows.length) {
    const why = isHeld
      ? "There is none at this level for a coming quarter or year that the quotes reach."
      : "The page holds averages for its latest date alone.";
    return filled(card(title, small(why, " For any period: ", asked)), id, []);
  }
  const priced = (label, value) => column(`${label} (${product.unit})`, value, (row) => pricePlaces(row.forward));
  const forecast = rows.find((row) => row.forecast_label)?.forecast_label;
  const table = {
    rows,
    whole: true,
    columns: present([
      column("Period", (row) => periodText(row.period)),
      priced(isFromFreeData(model) ? "Estimated forward" : "Forward", (row) => row.forward),
      priced(`${levelText(level)} low`, (row) => row.lower),
      priced(`${levelText(level)} high`, (row) => row.upper),
      forecast && priced(forecast, (row) => row.forecast),
      trustColumn,
      column("Flags", flagList),
    ]),
  };
  const note = [
    `The average of the nearest contract’s daily settles over each period, from the vols of ${model}. `,
    forecast && "The forecast is of the spot price. ",
    rows[0].publication ? `Published as ${rows[0].publication}. ` : product.published.length > 0 && "Not published. ",
    report.average_record,
  ];
  return filled(tableCard(title, table, note), id, []);
}
