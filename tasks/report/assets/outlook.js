// The first screen: where the market puts each product, and how sure it is.

const LOOK_AHEAD = new Map([
  [1, "1 month"],
  [3, "3 months"],
  [6, "6 months"],
  [12, "1 year"],
  [24, "2 years"],
  [1200, "Furthest"],
]);
const EARLIER = {
  week: { words: "A week earlier", look: { colour: ORANGE, dash: "7 4" } },
  month: { words: "A month earlier", look: { colour: PURPLE, dash: "2 3" } },
};

function outlookView() {
  const dates = distinct(report.products.flatMap((product) => product.dates.map((held) => held.trade_date)))
    .sort()
    .reverse();
  const date = chosen("date", dates);
  const shown = report.products
    .map((product) => ({ product, held: product.dateUpTo(date) }))
    .filter(({ held }) => held);
  const models = modelChoice(inModelOrder(shown.flatMap(({ product, held }) => product.models(held.trade_date))));
  const { model } = models;
  const cases = shown.map(({ product, held }) => {
    const own = product.modelFor(held.trade_date, model);
    return { product, held, model: own, fits: product.goodFits(held.trade_date, own) };
  });
  const onOffer = report.levels.filter((level) =>
    cases.every(({ product, fits }) => !fits.length || product.band(fits[0], level)),
  );
  const levels = levelChoice(onOffer.length ? onOffer : report.levels);
  for (const each of cases) {
    const rows = each.product.fits(each.held.trade_date, each.model).map((fit) => each.product.flaggedAt(levels.level, fit));
    const fits = rows.filter((fit) => each.product.band(fit, levels.level));
    Object.assign(each, { rows, fits, level: levels.level, focus: fitAhead(fits, state.ahead) });
  }
  const comparisons = Object.entries(EARLIER).map(([value, { words }]) => ({
    value,
    text: words,
    why:
      !cases.some(({ product, held, model }) => product.goodFits(held[value], model).length) &&
      `No bands ${words.toLowerCase()}`,
  }));
  return [
    report.note && html("p.remark", {}, report.note),
    columns(cases.map((each) => headline(each, date))),
    controls(
      picker("ahead", "Look ahead", [...LOOK_AHEAD.keys()], state.ahead, (months) => LOOK_AHEAD.get(months)),
      levels.control,
      picker("date", "Trade date", dates, date, shortDate),
      models.control,
      ticks("compare", "Compare with", comparisons, state.compare),
      small(report.models[model] && `${report.models[model]}.`),
    ),
    columns(cases.filter(({ focus }) => focus).map((each) => figure(fanChart(each)))),
    columns(cases.filter(({ focus }) => focus).flatMap(monthlyFigure)),
    cases.filter(({ focus }) => focus).map(averagesCard),
    cases.every((each) => isFromFreeData(each.model)) &&
      report.without_bands.length > 0 &&
      small(`There is no band for ${report.without_bands.join(" or ")}, since ${report.no_proxy}.`),
    howToRead(levels.level, cases.some((each) => !isFromFreeData(each.model)), report.averaged[model]),
  ];
}

function headline(outlook, askedDate) {
  const { product, held, model, focus } = outlook;
  const date = held.trade_date;
  const published = product.publication(date, model);
  const heading = html(
    "h2",
    {},
    product.name,
    " ",
    html("span.small", {}, longDate(date)),
    product.isSimulated(date) && [" ", html("span.badge", {}, "Simulated data")],
    isFromFreeData(model) && [" ", html("span.badge", {}, "Proxy")],
    published && [" ", html("span.badge.published", {}, `Published as ${published.id}`)],
    date < askedDate && [" ", html("span.badge", {}, "Older prices")],
  );
  const isUnproxied = isFromFreeData(model) && !product.dates.some((each) => each.free_inputs);
  const unfitted = isUnproxied ? report.no_proxy : "it was not run at this level for this date";
  const reason = product.fits(date, model).at(-1)?.reason ?? unfitted;
  const body = focus
    ? [sentence(outlook), distrust(focus, "band"), proxyNote(product, date, model), small(context(outlook))]
    : html("p.sentence", {}, `The ${model} model gives no band: ${reason}.`);
  return html("section.card.headline", { id: `headline-${product.code}` }, heading, body);
}

/** Says that a band is a proxy, why, and how old each input is. */
function proxyNote(product, date, model) {
  if (!isFromFreeData(model)) return false;
  const standsIn = isFromFreeData(product.modelFor(date)) && "No option data is loaded for this date. ";
  return html("p.small.proxy", {}, standsIn, product.dateUpTo(date).free_inputs);
}

function sentence({ product, model, level, focus }) {
  const price = (value) => bold(money(product, value, pricePlaces(focus.futures)));
  const [lower, upper] = product.band(focus, level);
  const fromData = report.from_past_prices.includes(model) ? "past price swings suggest" : "its options imply";
  const source = isFromFreeData(model) ? "the OVX index suggests" : report.averaged[model] ? "EIA’s method gives" : fromData;
  const who = flagsOf(focus).includes("estimated_futures") ? "An estimate from free data" : "The market";
  const [delivery, average] = [`${longMonth(focus.contract_month)} delivery`, report.averaged[model]];
  return html(
    "p.sentence",
    {},
    [
      average ? `The ${average} price for ${delivery} is ` : `${who} puts ${delivery} at `,
      price(focus.futures),
      ` ${spokenUnit(product.unit).words}, `,
    ],
    [
      `and ${source} ${/^(8|11\D|18\D)/.test(levelText(level)) ? "an" : "a"} ${levelText(level)} chance that ${average ? "the" : "this"} price will lie between `,
    ],
    [price(lower), " and ", price(upper), ` on ${longDate(focus.option_expiry)}.`],
  );
}

/** How the price has moved, how such bands have done, and anything amiss with this month in particular. */
function context({ product, held, model, level, focus }) {
  const moves = Object.entries(EARLIER).flatMap(([span, { words }]) => {
    const before = product.fit(held[span], model, focus.contract_month);
    return before ? [`${words}: ${money(product, before.futures, pricePlaces(focus.futures))}. `] : [];
  });
  const record = recordRows(product, "own", level).find((row) => row.model === model && row.horizon === "all");
  const cautions = graveNotes(focus);
  const settle = focus.settle != null && money(product, focus.settle, pricePlaces(focus.futures));
  return [
    moves,
    settle && `This day’s own price was ${settle}. `,
    record?.inside_low != null && [
      html(
        "a",
        { href: "#record", click: () => (state.product = product.code) },
        `Such bands have held ${fixed(100 * record.inside, 0)}% of past outcomes`,
      ),
      ". ",
    ],
    cautions.length > 0 && bold(`Caution: ${cautions.map(flagWords).join("; ").replaceAll("`", "")}.`),
  ];
}

const thinningNote = () =>
  report.products.some((product) => product.dates.length < product.stored_dates) &&
  small("To keep this file small, older trade dates are held by the week or the month.");

function howToRead(level, hasOptions, average) {
  const point = (title, text) => html("p.prose", {}, bold(`${title} `), text);
  return card(
    "How to read this",
    columns(
      point(
        "The blue line",
        "is the forward curve: the price at which traders agree today to deliver in each later month." +
          (average ? ` This model draws its ${average}.` : "") +
          (hasOptions ? "" : " Where no futures prices are loaded, it is an estimate."),
      ),
      point(
        "The shaded bands",
        "show how sure they are. An option is insurance against a price move, so the more it costs, the wider the band.",
      ),
      point(
        `A ${levelText(level)} band`,
        `should miss about ${significant(100 - 100 * level)} times in 100, as often below as above. It speaks of the day ` +
          "that a month’s options expire, not of the path until then.",
      ),
      hasOptions &&
        point(
          "The grey bars",
          "show where option prices alone, with no model, put each edge of the band. An arrowhead is a limit on one side only.",
        ),
      point("A red cross", "marks a band that failed a check, and is not to be trusted. The chart’s table says why."),
      point("A triangle", "marks a month with few option prices behind it, or an unusual market."),
    ),
    thinningNote(),
  );
}
