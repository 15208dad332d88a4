// The fan chart: past prices, the forward curve with its bands, forecasts, and earlier dates.

const INNER_LEVEL = 0.68;
const FAN_DAYS = 550;
const PAST_DAYS = 400;
const LONGEST_GAP_DAYS = 10;

const expiryDay = (fit) => dayNumber(fit.option_expiry);

function pastLine(prices) {
  return prices.flatMap((row, index) => {
    const day = dayNumber(row.trade_date);
    const afterGap = index && day - dayNumber(prices[index - 1].trade_date) > LONGEST_GAP_DAYS;
    return [...(afterGap ? [[null, null]] : []), [day, row.settle]];
  });
}

/** Where a fan opens: the trade date, when the nearest price is known. */
function fanOrigin(product, fits) {
  const date = fits[0].trade_date;
  const settled = product.prices.findLast(
    (row) => row.trade_date === date && row.contract_month <= fits[0].contract_month,
  );
  return [dayNumber(date), settled?.settle ?? fits[0].futures];
}

function fanShape(product, fits, level) {
  const [day, price] = fanOrigin(product, fits);
  const banded = fits.filter((fit) => product.band(fit, level));
  return {
    curve: [[day, price], ...fits.map((fit) => [expiryDay(fit), fit.futures])],
    band: banded.length
      ? [[day, price, price], ...banded.map((fit) => [expiryDay(fit), ...product.band(fit, level)])]
      : [],
  };
}

function bandSeries(level, isInner, points) {
  const [opacity, swatchOpacity] = isInner ? [0.22, 0.34] : [0.15, 0.15];
  return { kind: "area", label: `${levelText(level)} band`, colour: BLUE, opacity, swatchOpacity, points };
}

function comparisonSeries({ product, held, model, level }, span, lastMonth) {
  const fits = product.goodFits(held[span], model).filter((fit) => fit.contract_month <= lastMonth);
  if (!fits.length) return [];
  const { curve, band } = fanShape(product, fits, level);
  const { look } = EARLIER[span];
  return [
    { kind: "line", label: `${shortDate(held[span])}${band.length ? ", with its band" : ""}`, points: curve, ...look },
    [1, 2].map((side) => ({ kind: "line", points: band.map((point) => [point[0], point[side]]), ...look, width: 1.3 })),
  ];
}

function overlaySeries({ product, level, overlay }, fits) {
  if (!fits.length) return [];
  const { band } = fanShape(product, fits, level);
  const edge = (side) => band.map((point) => [point[0], point[side]]);
  const label = `${overlay.words} (${levelText(level)})`;
  return { kind: "line", label, colour: VERMILION, dash: "5 3", points: [...edge(1), [null, null], ...edge(2)] };
}

function fanTable({ product, held, model, rows, focus, overlay }, levels, issues, spans, lastDay) {
  const places = (fit) => pricePlaces(fit.futures);
  const priced = (title, value) => column(`${title} (${product.unit})`, value, places);
  const bounds = (level, fitOf, when = "") =>
    ["low", "high"].map((side, index) =>
      priced(`${levelText(level)} ${side}${when}`, (fit) => product.band(fitOf(fit), level)?.[index]),
    );
  const earlier = (span) => (fit) => product.fit(held[span], model, fit.contract_month);
  const overlaid = (fit) => overlay.fits.find((each) => each.contract_month === fit.contract_month);
  const average = report.averaged[model];
  return {
    rows,
    chosen: focus,
    x: (fit) => (fit.status === "ok" && expiryDay(fit) <= lastDay ? expiryDay(fit) : null),
    columns: present([
      column("Month", (fit) => shortMonth(fit.contract_month)),
      priced("Futures", settleOf),
      average && priced(capitalised(average), (fit) => (fit.status === "ok" ? fit.futures : null)),
      levels.map((level) => bounds(level, (fit) => fit)),
      trustColumn,
      overlay && [
        bounds(levels[0], overlaid, ` of ${overlay.model}`),
        column(`${overlay.words} usable`, (fit) => overlaid(fit) && trustColumn.value(overlaid(fit))),
      ],
      rangeColumns(product, levels[0]),
      issues.map((issue) =>
        priced(issue[0].label, (fit) => issue.find((row) => row.month === fit.contract_month)?.price),
      ),
      spans.map((span) => [
        priced(`Futures on ${shortDate(held[span])}`, (fit) => settleOf(earlier(span)(fit))),
        bounds(levels[0], earlier(span), ` on ${shortDate(held[span])}`),
      ]),
      report.vol_in_price_units.includes(model)
        ? column(`Vol (${product.unit} a year)`, (fit) => fit.vol, places)
        : column("Vol (% a year)", (fit) => inPercent(fit.vol), 1),
      column("Options expire", (fit) => fit.option_expiry),
      flagsColumn,
    ]),
  };
}

function pastTable(product, prices) {
  return {
    caption: "Past prices",
    rows: prices.slice().reverse(),
    x: (row) => dayNumber(row.trade_date),
    columns: [
      column("Date", (row) => row.trade_date),
      column(
        `Nearest futures (${product.unit})`,
        (row) => row.settle,
        (row) => pricePlaces(row.settle),
      ),
      column("For delivery in", (row) => shortMonth(row.contract_month)),
    ],
  };
}

/** The line and labels that pick out the band of the reader's month. */
function focusSeries({ product, level, focus }) {
  const [at, [lower, upper]] = [expiryDay(focus), product.band(focus, level)];
  const words = (value, side) => ({
    kind: "words",
    colour: INK,
    weight: "bold",
    side,
    points: [[at, value, priceIn(product, focus)(value)]],
  });
  return [
    { kind: "line", colour: INK, width: 1, points: [lower, upper].map((value) => [at, value]) },
    { kind: "dots", colour: INK, points: [lower, focus.futures, upper].map((value) => [at, value]) },
    words(upper, "above"),
    words(lower, "below"),
  ];
}

function fanAbout(outlook, levels, spans) {
  const { product, held, model, level, fits, overlay } = outlook;
  const worst = (fit) => levels.map((each) => product.flaggedAt(each, product.fit(held.trade_date, model, fit.contract_month))).find(isBlocked) ?? fit;
  const earlierDoubts = (span) => {
    const blocks = flagsAmong(bandsOf({ product, held: { trade_date: held[span] } }, model, level), blocksOf);
    return blocks.length > 0 && `Do not trust the bands of ${shortDate(held[span])}: ${blocks.map(noted).join("; ")}.`;
  };
  return {
    product,
    date: held.trade_date,
    models: present([model, overlay?.fits.length > 0 && overlay.model]),
    levels,
    fits: [...fits.map(worst), ...(overlay?.fits ?? [])],
    doubts: spans.map(earlierDoubts),
  };
}

function fanChart(outlook) {
  const { product, held, model, level, focus, overlay } = outlook;
  const [date, today] = [held.trade_date, dayNumber(held.trade_date)];
  const fits = outlook.fits.filter((fit) => expiryDay(fit) <= Math.max(today + FAN_DAYS, expiryDay(focus ?? outlook.fits[0])));
  const lastDay = expiryDay(fits.at(-1));
  const since = isoDate(today - Math.min(PAST_DAYS, Math.max(2 * (lastDay - today), 90)));
  const prices = product.prices.filter((row) => row.trade_date <= date && row.trade_date >= since);
  const hasPast = prices.some((row) => row.trade_date < date);
  const standing = product.forecasts.filter((row) => row.first <= date && date <= row.last);
  const issues = [...groupBy(standing, (row) => row.source).values()];
  const spans = Object.keys(EARLIER).filter((span) => ticked("compare").includes(span) && held[span]);
  const levels = level > INNER_LEVEL && product.band(fits[0], INNER_LEVEL) ? [level, INNER_LEVEL] : [level];
  const overlaid = (overlay?.fits ?? []).filter((fit) => expiryDay(fit) <= lastDay);
  const curveName = present(["Forward curve", report.averaged[model]]).join(", ");
  const pastLabel = prices.some((row) => row.simulated) ? "Past price (simulated)" : "Past price";
  const beyond = outlook.fits.length - fits.length;
  return {
    id: `fan-${product.code}`,
    title: `${product.label(date, model)}: likely prices as of ${shortDate(date)}`,
    x: { label: "Date (a month is drawn where its options expire)", dates: true },
    y: { label: product.priceAxis, margin: 0.09 },
    series: [
      levels.map((each, index) => bandSeries(each, index, fanShape(product, fits, each).band)),
      hasPast && { kind: "rule", colour: SHADE, points: [[today]] },
      hasPast && { kind: "line", label: pastLabel, colour: INK, width: 1.4, points: pastLine(prices) },
      spans.map((span) => comparisonSeries(outlook, span, fits.at(-1).contract_month)),
      overlaySeries(outlook, overlaid),
      issues.map((rows, index) => ({
        kind: "line",
        label: rows[0].label,
        colour: index % 2 ? INK : GREEN,
        dash: "9 3 2 3",
        points: rows.map((row) => [expiryDay(row), row.price]).filter(([day]) => today <= day && day <= lastDay),
      })),
      { kind: "line", label: curveName, colour: BLUE, width: 2.5, points: fanShape(product, fits, level).curve },
      rangeSeries(fits),
      {
        kind: "dots",
        label: "Thin or unusual",
        shape: "warning",
        size: fits.length > 30 ? 1.6 : 3.3,
        colour: VERMILION,
        points: fits.filter(isUnusual).map((fit) => [expiryDay(fit), fit.futures]),
      },
      blockedMarks([...blockedBounds(product, fits, levels), ...blockedBounds(product, overlaid, [level])]),
      focus && focusSeries(outlook),
    ],
    tables: [fanTable(outlook, levels, issues, spans, lastDay), hasPast && pastTable(product, prices)],
    about: fanAbout(outlook, levels, spans),
    answer: focus
      ? textOf(sentence(outlook), !isBlocked(focus) && verdict(outlook), overlaySentence(outlook))
      : noBand(product, date, model, outlook.month),
    notes: present([
      focus && `The labelled range is for ${longMonth(focus.contract_month)} delivery.`,
      beyond > 0 && `The table has ${counted(beyond, "later month")}.`,
      !hasPast && "No earlier futures prices are loaded.",
    ]).join(" "),
  };
}
