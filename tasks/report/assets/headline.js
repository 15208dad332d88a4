// A product's headline: the day's settle, the band, and whether to trust it.

// Notes that say where an input came from, and are no reason for care.
const ROUTINE_NOTES = [
  ...["atm_outlier", "extreme_tail", "fallback_rate", "implied_rate", "interpolated_vols", "parity_futures"],
  ...["rate_extrapolated", "shipped_stretches", "unknown_liquidity", "vendor_vols"],
];
// What to say of a futures price that is no settle.
const UNSETTLED = {
  estimated_futures: "is estimated from free data at",
  parity_futures: "is priced by its options at",
  interpolated_futures: "is priced between its neighbours at",
  intraday: "traded at",
  mid_prices: "was quoted at",
};

const priceIn = (product, fit) => (value) => money(product, value, pricePlaces(fit.futures));

function headline(outlook, askedDate) {
  const { product, held, model, level, focus } = outlook;
  const date = held.trade_date;
  const published = focus && product.publication(date, model);
  const badges = present([
    product.isSimulated(date) && html("span.badge", {}, "Simulated data"),
    isFromFreeData(model) && html("span.badge", {}, "Proxy"),
    published?.levels.includes(level)
      ? html("span.badge.published", {}, `Published as ${published.id}`)
      : product.published.length > 0 && html("span.badge", {}, "Not published"),
    date < askedDate && html("span.badge", {}, "Older prices"),
  ]);
  const heading = html("h2", {}, product.name, " ", html("span.small", {}, longDate(date)), badges.map((badge) => [" ", badge]));
  const body = focus
    ? [sentence(outlook), verdict(outlook), overlaySentence(outlook), proxyNote(product, date, model), small(context(outlook))]
    : html("p.sentence", {}, noBand(product, date, model, outlook.month));
  return html("section.card.headline", { id: `headline-${product.code}` }, heading, body);
}

/** Says why a model has no band for a month, or for any. */
function noBand(product, date, model, month) {
  const fits = product.fits(date, model);
  const isUnproxied = isFromFreeData(model) && !product.dates.some((each) => each.free_inputs);
  const fit = fits.find((each) => [month, null].includes(each.contract_month ?? null)) ?? (!month && fits.at(-1));
  const unfitted = fit ? "the page lacks this level on this date" : `it has no fit for this ${fits.length ? "month" : "date"}`;
  const reason = fit?.reason ?? (isUnproxied ? report.no_proxy : unfitted);
  return `The ${model} model gives no band${month ? ` for ${longMonth(month)}` : ""}: ${reason}.`;
}

/** Says that a band is a proxy, why, and how old each input is. */
function proxyNote(product, date, model) {
  if (!isFromFreeData(model)) return false;
  const standsIn = isFromFreeData(product.modelFor(date)) && "No option data is loaded for this date. ";
  return html("p.small.proxy", {}, standsIn, product.dateUpTo(date).free_inputs);
}

function sentence({ product, model, level, focus }) {
  const price = (value) => bold(priceIn(product, focus)(value));
  const [[lower, upper], settle, average] = [product.band(focus, level), settleOf(focus), report.averaged[model]];
  const verb = UNSETTLED[Object.keys(UNSETTLED).find((flag) => flagsOf(focus).includes(flag))] ?? "settled at";
  const fromData = report.from_past_prices.includes(model) ? "Past price swings suggest" : "Its options imply";
  const source = average
    ? `Around its ${average} of ${priceIn(product, focus)(focus.futures)}, EIA’s method gives`
    : isFromFreeData(model) ? "The OVX index suggests" : fromData;
  return html(
    "p.sentence",
    {},
    `${longMonth(focus.contract_month)} delivery`,
    settle != null && [` ${verb} `, price(settle), ` ${spokenUnit(product.unit).words}`],
    `. ${source} ${/^(8|11\D|18\D)/.test(levelText(level)) ? "an" : "a"} ${levelText(level)} chance that the price will lie between `,
    [price(lower), " and ", price(upper), ` on ${longDate(focus.option_expiry)}.`],
  );
}

/** Says which edge of a band lies past the quotes, or outside the market's range. `flag` is the one that this spells out. */
function edgeDoubts({ product, level, focus }) {
  const [price, band] = [priceIn(product, focus), product.band(focus, level)];
  const edges = [
    { name: "floor", side: "below", end: "lowest", strike: focus.lowest_strike, sign: -1 },
    { name: "ceiling", side: "above", end: "highest", strike: focus.highest_strike, sign: 1 },
  ];
  return edges.flatMap(({ name, side, end, strike, sign }, index) => {
    const [bound, [least, most]] = [band[index], focus.ranges[index]];
    const limit = bound < (least ?? bound) ? `${price(least)} or higher` : bound > (most ?? bound) && `${price(most)} or lower`;
    return present([
      strike != null && sign * (bound - strike) > 0 && {
        flag: "beyond_strikes",
        text: `the ${name} lies ${side} any quoted option (the ${end} usable strike is ${price(strike)}), so it is the model’s assumption`,
      },
      limit && notesOf(focus).includes("off_market") && { flag: "off_market", text: `option prices put the ${name} at ${limit}` },
    ]);
  });
}

function verdict(outlook) {
  const { focus } = outlook;
  const edges = edgeDoubts(outlook);
  const notes = notesOf(focus).filter((flag) => !ROUTINE_NOTES.includes(flag) && !edges.some((edge) => edge.flag === flag));
  const doubts = present([
    edges.map((edge) => edge.text),
    notes.map(plainWords),
    isUnchecked(focus) && "an earlier release made this band, and did not check it against the market",
  ]).join("; ");
  if (isBlocked(focus)) return distrust(focus, "band", doubts && ` Also, ${doubts}.`);
  if (doubts) return html("p.verdict.care", {}, bold("Use this band with care: "), doubts, ".");
  const inside = focus.lowest_strike != null && ", and options are quoted beyond both its edges";
  return html("p.verdict.sound", {}, bold("This band passed every check"), inside, ".");
}

/** The same month's band by the model that is laid over this one. */
function overlaySentence({ product, level, focus, overlay }) {
  const fit = overlay?.fits.find((each) => each.contract_month === focus.contract_month);
  if (!fit) return overlay && small(noBand(product, focus.trade_date, overlay.model, focus.contract_month));
  const [price, average] = [priceIn(product, fit), report.averaged[fit.model]];
  return html(
    "p.overlay",
    {},
    `${overlay.words} is ${product.band(fit, level).map(price).join(" to ")}`,
    average && `, around a ${average} of ${price(fit.futures)}`,
    isBlocked(fit) && [". ", bold("Do not trust it"), `: ${flagTitles(blocksOf(fit))}`],
    ".",
  );
}

/** The nearest contract, how the price has moved, how such bands have done, and the routine notes. */
function context({ product, held, model, level, focus }) {
  const price = priceIn(product, focus);
  const nearest = product.prices.findLast((row) => row.trade_date === held.trade_date);
  const moves = Object.entries(EARLIER).map(([span, { words }]) => {
    const before = settleOf(product.fit(held[span], model, focus.contract_month));
    return before != null && `${words}: ${price(before)}. `;
  });
  const record = recordRows(product, "own", level).find((row) => row.model === model && row.horizon === "all");
  const routine = notesOf(focus).filter((flag) => ROUTINE_NOTES.includes(flag));
  return [
    moves,
    nearest?.contract_month < focus.contract_month &&
      `The nearest month, ${longMonth(nearest.contract_month)}, settled at ${price(nearest.settle)}. `,
    record?.inside_low != null && [
      html(
        "a",
        { href: "#record", click: () => (state.product = product.code) },
        `Such bands have held ${fixed(100 * record.inside, 0)}% of past ${product.isSimulated(record.last, record.first) ? "simulated " : ""}outcomes`,
      ),
      ". ",
    ],
    routine.length > 0 && `Notes: ${flagTitles(routine)}.`,
  ];
}
