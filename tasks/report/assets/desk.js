// The measures by which a trading desk follows the smile, by trade date.

const DESK_MODEL = "spline";
// Each measure's name, its unit, the factor into that unit, and what it says.
const DESK_MEASURES = [
  ["variance_index", "% a year", 100, "The vol that options at all strikes imply together, with no model."],
  ["risk_reversal_25", "vol points", 100, "The call’s vol less the put’s. Below zero, a fall costs more to insure than a rise."],
  ["butterfly_25", "vol points", 100, "The mean of the call’s vol and the put’s, less the vol at the money. It rises as the tails fatten."],
  ["quantile_skew", "−1 to 1", 1, "How much further the 90% quantile lies from the median than the 10% one, as a share of their distance."],
];

function deskView() {
  const { product, control } = productChoice();
  const opening = intro(
    "How the smile has moved",
    "The level, lean and tails of option prices by trade date, read from the spline model.",
  );
  const byName = groupBy(product.parametersByModel().get(DESK_MODEL) ?? [], (row) => row.name);
  if (!byName.size) {
    const cure = command(`strikeband run --models ${DESK_MODEL},...`);
    return [opening, controls(control), empty(`These need the ${DESK_MODEL} model’s fits of ${product.name}: `, cure)];
  }
  const charts = DESK_MEASURES.map(([name, unit, factor, meaning]) => {
    if (!byName.has(`normal_${name}`)) return deskFigure(product, byName, [name, unit, factor, meaning]);
    return [
      deskFigure(product, byName, [name, unit, factor, `${meaning} Near a price of zero, the chart in normal vols takes over.`]),
      deskFigure(product, byName, [`normal_${name}`, `${product.unit} a year`, 1, `${meaning} Normal vols are in price units.`]),
    ];
  });
  return [opening, presentFitNotice(product, DESK_MODEL), controls(control), columns(charts), thinningNote()];
}

function deskFigure(product, byName, [name, unit, factor, meaning]) {
  const words = parameterWords(name);
  const [constant, nearest] = [`${name}_30d`, name].map(
    (each) => new Map((byName.get(each) ?? []).map((row) => [row.trade_date, row])),
  );
  // A date on which the measure does not exist breaks its line.
  const dates = distinct([...byName.values()].flat().map((row) => row.trade_date)).sort();
  const title = `${product.label(dates.at(-1))}: ${words}`;
  if (!constant.size && !nearest.size) return card(title, empty("No date has this measure."));
  const value = (rows) => (date) => (rows.has(date) ? factor * rows.get(date).value : null);
  const line = (label, rows, look) =>
    rows.size > 0 && { kind: "line", label, ...look, points: withGaps(dates.map((date) => [dayNumber(date), value(rows)(date)])) };
  const places = factor === 1 ? 3 : 2;
  return figure({
    id: `desk-${name}`,
    title,
    about: historyAbout(product, [...(nearest.size ? nearest : constant).values()]),
    height: 220,
    x: { label: "Trade date", dates: true },
    y: { label: `${capitalised(words)} (${unit})` },
    series: [
      line("Nearest month", nearest, { colour: ORANGE, width: 1.5, dash: "5 3" }),
      line("30 days ahead", constant, { colour: BLUE }),
    ],
    tables: [
      {
        rows: dates.slice().reverse(),
        x: dayNumber,
        columns: [
          column("Trade date", (date) => date),
          column(`30 days ahead (${unit})`, value(constant), places),
          column(`Nearest month (${unit})`, value(nearest), places),
          column("Month", (date) => nearest.has(date) ? shortMonth(nearest.get(date).contract_month) : ""),
        ],
      },
    ],
    notes: meaning + (constant.size < dates.length ? " The 30-day value is missing where no month near enough has one." : ""),
  });
}
