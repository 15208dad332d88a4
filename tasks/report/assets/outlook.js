// The first screen: where the market puts each product, and how sure it is.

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
  for (const each of shown) each.model = each.product.modelFor(each.held.trade_date, models.model);
  const onOffer = report.levels.filter((level) =>
    shown.every(({ product, held, model }) => product.goodFits(held.trade_date, model).slice(0, 1).every((fit) => product.band(fit, level))),
  );
  const levels = levelChoice(onOffer.length ? onOffer : report.levels);
  const banded = shown.map((each) => ({ ...each, level: levels.level, ...bandsOf(each, each.model, levels.level) }));
  const months = distinct(present(banded.map(({ rows }) => rows.map((fit) => fit.contract_month)))).sort();
  const month = chosen("month", months, openingMonth(banded.flatMap(({ fits }) => fits)));
  const cases = banded.map((each) => withChoices(each, month));
  const drawn = cases.filter(({ fits }) => fits.length);
  return [
    report.note && html("p.remark", {}, report.note),
    columns(cases.map((each) => headline(each, date))),
    controls(
      months.length > 0 && picker("month", "Delivery month", months, month, shortMonth),
      levels.control,
      picker("date", "Trade date", dates, date, shortDate),
      models.control,
      ticks("compare", "Compare with", comparisons(cases, models.model), ticked("compare")),
      small(report.models[models.model] && `${report.models[models.model]}.`),
    ),
    columns(drawn.map((each) => figure(fanChart(each)))),
    changesSection(cases),
    columns(drawn.flatMap(monthlyFigure)),
    drawn.map(averagesCard),
    cases.every((each) => isFromFreeData(each.model)) &&
      report.without_bands.length > 0 &&
      small(`There is no band for ${report.without_bands.join(" or ")}, since ${report.no_proxy}.`),
    howToRead(levels.level, cases.some((each) => !isFromFreeData(each.model)), report.averaged[models.model]),
  ];
}

/** A model's `rows` for every month, with their flags at a level, and those `fits` that have a band. */
function bandsOf({ product, held }, model, level) {
  const rows = product.fits(held.trade_date, model).map((fit) => product.flaggedAt(level, fit));
  return { rows, fits: rows.filter((fit) => product.band(fit, level)) };
}

/** EIA's band is laid over any other, and the market's over EIA's. */
const counterpart = (model) => (model === "eia" ? { model: "spline", words: "The market’s band" } : { model: "eia", words: "EIA’s band" });

/** Adds the `month` to speak of, its band as the `focus` if it has one, and any `overlay`. */
function withChoices(outlook, picked) {
  const { fits, level } = outlook;
  const isListed = state.month === picked ? fits.length > 0 : fits.some((fit) => fit.contract_month === picked);
  const month = isListed ? picked : openingMonth(fits);
  const other = counterpart(outlook.model);
  const overlay = ticked("compare").includes(other.model) ? { ...other, ...bandsOf(outlook, other.model, level) } : null;
  return { ...outlook, month, overlay, focus: fits.find((fit) => fit.contract_month === month) };
}

function comparisons(cases, model) {
  const other = counterpart(model);
  const hasOther = cases.some((each) => each.model !== other.model && bandsOf(each, other.model, each.level).fits.length);
  return [
    { value: other.model, text: other.words, why: !hasOther && `There is no other band of ${other.model} on this date` },
    ...Object.entries(EARLIER).map(([value, { words }]) => ({
      value,
      text: words,
      why: !cases.some((each) => each.product.goodFits(each.held[value], each.model).length) && `No bands ${words.toLowerCase()}`,
    })),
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
        `should miss about ${counted(Number(significant(100 - 100 * level)), "time")} in 100, as often below as above. It speaks of the day ` +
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
