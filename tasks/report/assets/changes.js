// What changed since the day, the week and the month before: a table of ranked moves, and one chart for a slide.

const SPAN_WORDS = { day: "The day before", week: "A week earlier", month: "A month earlier" };
const MEASURE_WORDS = {
  futures: "Futures",
  vol: "Vol",
  skew: "Skew",
  normal_vol: "Normal vol",
  normal_skew: "Normal skew",
  lower: "low",
  upper: "high",
};
const SLIDE_DAYS = 270;
const DENSITY_POINTS = 90;

const measureWords = (move) => present([move.level && levelText(move.level), MEASURE_WORDS[move.measure]]).join(" ");
const signed = (value, places) => fixed(value, places).replace(/^(?=.*[1-9])(?!-)/, "+");

const rankText = (move) => present([move?.rank && `${grouped(move.rank)} of ${grouped(move.moves)}`, move?.blocked && "blocked"]).join(", ");

/** The moves are those of the report's date, under the model that the page opens on. */
function changesSection(cases) {
  const shown = cases.flatMap(({ product, held, focus }) => {
    product.moves ??= unpack(product.changes.moves);
    const moves = product.moves.filter((move) => move.trade_date === held.trade_date && move.contract_month === focus?.contract_month);
    const fit = moves.length > 0 && product.fit(held.trade_date, moves[0].model, focus.contract_month);
    return fit ? [{ product, fit, moves, level: moves.find((move) => move.level).level }] : [];
  });
  const isEarlier = cases.some(({ product, held }) => held.trade_date < product.latest);
  if (!shown.length) return isEarlier && small("What changed is given for the report’s own date only.");
  const spans = Object.keys(SPAN_WORDS).filter((span) => shown.some(({ moves }) => moves.some((move) => move.span === span)));
  const span = chosen("since", spans, "week");
  return html(
    "section.stack",
    { id: "changes" },
    shown.map(movesCard),
    controls(picker("since", "Draw behind today’s", spans, span, (each) => SPAN_WORDS[each])),
    columns(shown.map((each) => slideFigure(each, span))),
  );
}

/** A row for each measure, with the move and its rank over each span. */
function movesTable({ product, fit, moves }) {
  const rows = [...groupBy(moves, (move) => move.measure).values()];
  const places = ([move]) => (["vol", "skew"].includes(move.measure) ? 1 : pricePlaces(fit.futures));
  const spans = [...groupBy(moves, (move) => move.span)].map(([span, [{ since }]]) => {
    const own = (row) => row.find((move) => move.span === span);
    const change = (row) => (own(row)?.change == null ? "" : signed(own(row).change, places(row)));
    return [column(`Since ${shortDate(since)}`, change, places), column(`Rank (${span})`, (row) => rankText(own(row)))];
  });
  return {
    rows,
    whole: true,
    about: { product, models: [fit.model], date: fit.trade_date, doubts: blockedMoves(moves) },
    columns: [
      column("Measure", ([move]) => `${measureWords(move)} (${move.unit})`),
      column("Now", ([move]) => move.now, places),
      ...spans.flat(),
    ],
  };
}

/** Names the dates of the blocked numbers behind any of these moves, and says why. */
function blockedMoves(moves) {
  const blocked = moves.filter((move) => move.blocked);
  const dates = blocked.flatMap((move) => move.blocked.split(",").map((end) => (end === "now" ? move.trade_date : move.since)));
  const causes = blocked.flatMap((move) => blocksOf({ ...move, status: "ok", usable: false }));
  return (
    blocked.length > 0 &&
    `Do not trust a blocked move: it rests on a number of ${listed(distinct(dates).sort().map(shortDate))} that failed a check ` +
      `(${distinct(causes).map(plainWords).join("; ")}).`
  );
}

function movesCard(changed) {
  const { product, fit, moves } = changed;
  const has = (test) => moves.some(test);
  const notes = present([
    "Each move is that of this one contract. Rank 1 is the largest, up or down, of the moves over as many business days in the loaded history.",
    has((move) => move.measure.endsWith("skew")) && "Skew is the vol of the 25-delta call less that of the put.",
    has((move) => move.measure.endsWith("skew") && flagsOf(move).includes("beyond_strikes")) && "It rests on strikes beyond those quoted.",
    has((move) => move.measure === "normal_vol") && "Normal vols are in price units, and stand in where the price is near zero.",
    has((move) => flagsOf(move).includes("estimated_futures")) && "The futures price is an estimate, which moves only when a newer spot price is out.",
    report.averaged[fit.model] && "The futures price is the day’s own, not the average.",
    has((move) => move.change == null) && "A blank means that the month had no such number on the earlier date.",
  ]);
  const title = `${product.label(fit.trade_date, fit.model)}: what changed for ${shortMonth(fit.contract_month)}`;
  return html("div", { id: `moves-${product.code}` }, tableCard(title, movesTable(changed), notes.join(" ")));
}

/** The earlier fan behind today's, and at the right the month's two densities, on their sides. */
function slideFigure(changed, span) {
  const { product, fit, level } = changed;
  const moves = changed.moves.filter((move) => move.span === span);
  if (!moves.length) return false;
  const [since, month] = [moves[0].since, fit.contract_month];
  const lastDay = Math.max(dayNumber(fit.trade_date) + SLIDE_DAYS, expiryDay(fit));
  const days = [
    { date: since, colour: ORANGE, dash: "7 4" },
    { date: fit.trade_date, colour: BLUE },
  ].map((day) => {
    const fits = product.goodFits(day.date, fit.model).filter((each) => expiryDay(each) <= lastDay && product.band(each, level));
    const own = fits.find((each) => each.contract_month === month);
    const cdf = own && (product.distribution(own)?.cdf ?? product.changes.cdfs[day.date]?.[month]);
    return { ...day, fits, own, cdf };
  });
  const drawn = days.filter(({ fits }) => fits.length).map((day) => ({ ...day, ...fanShape(product, day.fits, level) }));
  if (!drawn.length) return false;
  const [first, last] = extent(drawn.flatMap(({ curve }) => curve.map(([day]) => day)));
  const [low, high] = extent(drawn.flatMap(({ band }) => band.flatMap((point) => point.slice(1))), 0.12);
  const [base, reach] = [last + 0.06 * (last - first), 0.4 * (last - first)];
  const prices = evenly(low, high, DENSITY_POINTS);
  for (const day of drawn) day.density = day.cdf ? prices.map((price) => densityOf(day, price, prices[1] - prices[0])) : [];
  const peak = Math.max(...drawn.flatMap(({ density }) => density));
  const series = drawn.flatMap(({ date, colour, dash, curve, band, density, own }) => {
    const outline = density.map((height, index) => [base + (reach * height) / peak, prices[index]]);
    const filling = outline.length ? [[base, low], ...outline, [base, high]].map((point) => [...point, high]) : [];
    const bar = own ? product.band(own, level).map((bound) => [expiryDay(own) - (dash ? 0.008 * (last - first) : 0), bound]) : [];
    return [
      { kind: "area", colour, opacity: 0.16, points: band },
      { kind: "area", colour, opacity: 0.16, points: filling },
      ...[1, 2].map((side) => ({ kind: "line", colour, dash, width: 1, points: band.map((point) => [point[0], point[side]]) })),
      { kind: "line", label: `${shortDate(date)}: futures and ${levelText(level)} band`, colour, dash, points: curve },
      { kind: "line", colour, dash, points: outline },
      { kind: "line", colour, width: 3, points: bar },
    ];
  });
  const fits = drawn.flatMap((day) => day.fits);
  const table = movesTable({ ...changed, moves });
  const said = moves.filter((move) => move.change != null).map((move, index) => {
    const [words, places] = [measureWords(move), table.columns[1].places([move])];
    return `${index ? words.toLowerCase() : words} ${fixed(move.before, places)} to ${fixed(move.now, places)} ${move.unit}`;
  });
  return figure({
    id: `changes-${product.code}`,
    title: `${product.label(fit.trade_date, fit.model)}: ${shortDate(fit.trade_date)} against ${shortDate(since)}`,
    about: { ...table.about, fits: days[1].fits.map((each) => product.flaggedAt(level, each)) },
    x: { label: "Option expiry", domain: [first, base + 1.05 * reach], ticks: dateTicks([first, last], 5) },
    y: { label: product.priceAxis, domain: [low, high] },
    series: [
      ...series,
      blockedMarks(blockedBounds(product, fits, [level])),
      peak > 0 && { kind: "words", colour: INK, side: "right", points: [[base, null, `${shortMonth(month)} density`]] },
    ],
    tables: [table, slideTable(product, days, level)],
    notes: `${shortMonth(month)}, marked by the bars${said.length ? `: ${said.join("; ")}` : ", had no band on the earlier date"}.`,
  });
}

function slideTable(product, days, level) {
  const ofDay = ({ date, fits }) => {
    const on = (row) => fits.find((fit) => fit.contract_month === row.contract_month);
    const priced = (name, value) =>
      column(`${name} on ${shortDate(date)} (${product.unit})`, (row) => on(row) && value(on(row)), (row) => pricePlaces(row.futures));
    return [
      priced(report.averaged[fits[0]?.model] ? "Average futures" : "Futures", (fit) => fit.futures),
      ...["low", "high"].map((side, index) => priced(`${levelText(level)} ${side}`, (fit) => product.band(fit, level)[index])),
    ];
  };
  return {
    caption: "The two fans",
    rows: days[1].fits,
    chosen: days[1].own,
    x: expiryDay,
    columns: [column("Month", (fit) => shortMonth(fit.contract_month)), ...days.flatMap(ofDay)],
  };
}
