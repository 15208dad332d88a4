// The models' densities for one month, over the range of strikes that was quoted.

const DENSITY_BINS = 140;
const RIDGE_PIXELS = 34;
// A peak this many times the models' usual one is cut off, or it would flatten every other curve.
const SPIKE = 2;

const quotedRange = (market) => market.quoted;
const densityAxis = (product) => ({ label: `Chance (% per 1 ${product.unit} of price)`, zero: true });
const futuresRule = (market) => ({
  kind: "rule",
  label: "Futures price",
  colour: INK,
  dash: "3 3",
  points: [[market.futures]],
});

function quotedShade(market) {
  const range = quotedRange(market);
  return (
    range && {
      kind: "boxes",
      label: "Quoted strikes",
      colour: SHADE,
      opacity: 0.16,
      points: [[range[0], null, range[1], null]],
    }
  );
}

/** Round prices, so that the table behind a density is easy to read. */
function densityGrid(distributions) {
  const prices = numberTicks(likelyRange(distributions), DENSITY_BINS).map(([price]) => price);
  return { prices, width: prices[1] - prices[0], domain: [prices[0], prices.at(-1)] };
}

const peaksOf = (market, models, grid) =>
  models.map((model) => Math.max(...grid.prices.map((price) => densityOf(market.distributions[model], price, grid.width))));

function densityTable(product, market, models, grid) {
  const density = (model) =>
    column(`${model} (% per 1 ${product.unit})`, (price) => densityOf(market.distributions[model], price, grid.width), 2);
  return {
    rows: grid.prices,
    x: (price) => price,
    columns: [column(product.priceAxis, (price) => price), ...models.map(density)],
  };
}

function quotedNote({ product, market }) {
  const range = quotedRange(market)?.map((strike) => money(product, strike, pricePlaces(market.futures)));
  return range
    ? `${market.priced ? "Options" : "Vols"} are quoted from ${range[0]} to ${range[1]}. Beyond that, a curve is the model’s assumption.`
    : "No option of this month has a usable price.";
}

function densitiesView() {
  const choice = detailChoice();
  const opening = intro(
    "Where the price may end",
    "The higher a curve, the likelier that price. Models that read every strike show the lean and the long tails that a textbook curve misses.",
  );
  if (!choice.market) return [opening, nothingFitted(choice)];
  const offered = inModelOrder(Object.keys(choice.market.distributions));
  const [{ models, control }, levels] = [modelsChoice(offered), levelChoice(report.levels)];
  const grid = densityGrid(Object.values(choice.market.distributions));
  return [
    opening,
    choice.notice,
    controls(choice.fields, levels.control),
    controls(control),
    columns(figure(overlayChart(choice, models, grid)), figure(ridgeChart(choice, offered, grid, levels.level))),
  ];
}

function overlayChart(choice, models, grid) {
  const { product, market, subject } = choice;
  const curve = (model, index) => ({
    kind: "line",
    label: model,
    ...LOOKS[index],
    points: grid.prices.map((price) => [price, densityOf(market.distributions[model], price, grid.width)]),
  });
  const curves = models.map(curve);
  const ceiling = SPIKE * middleOf(peaksOf(market, Object.keys(market.distributions), grid));
  const isCut = peaksOf(market, models, grid).some((peak) => peak > ceiling);
  return {
    id: "overlay",
    title: subject,
    about: choice.about(models),
    height: innerWidth > 860 ? Math.max(Object.keys(market.distributions).length * RIDGE_PIXELS * 0.8, 300) : null,
    x: { label: product.priceAxis, domain: grid.domain },
    y: { ...densityAxis(product), domain: isCut ? [0, ceiling] : null },
    series: [quotedShade(market), futuresRule(market), curves],
    tables: [densityTable(product, market, models, grid)],
    notes: quotedNote(choice) + (isCut ? " A spike runs off the top of the chart." : ""),
  };
}

function shapeTable({ product, date, month, market }, models, level, heightOf) {
  const quoted = quotedRange(market);
  const places = pricePlaces(market.futures);
  const bound = (side, index) =>
    column(`${levelText(level)} ${side} (${product.unit})`, (fit) => product.band(fit, level)?.[index], places);
  return {
    rows: models.map((model) => product.flaggedAt(level, product.fit(date, model, month))),
    y: (fit) => heightOf(fit.model) + 0.3,
    columns: [
      column("Model", (fit) => fit.model),
      ...["low", "high"].map(bound),
      trustColumn,
      ...[`Mean (${product.unit})`, `Deviation (${product.unit})`, "Skew", "Kurtosis"].map((title, index) =>
        column(title, (fit) => market.distributions[fit.model].moments[index], index < 2 ? places : 2),
      ),
      column("Vol (% a year)", (fit) => product.comparableVol(fit), 1),
      column(
        "Beyond the quoted strikes (%)",
        (fit) => quoted && 100 - 100 * chanceOf(market.distributions[fit.model], ...quoted),
        1,
      ),
      column(`Pricing error (${product.unit})`, (fit) => market.distributions[fit.model].rmse, places + 1),
      flagsColumn,
    ],
  };
}

function ridgeChart(choice, models, grid, level) {
  const { product, date, month, market, subject } = choice;
  const density = (model, price) => densityOf(market.distributions[model], price, grid.width);
  const typicalPeak = middleOf(peaksOf(market, models, grid));
  const base = (model) => models.length - 1 - models.indexOf(model);
  const height = (model, price) => base(model) + 0.92 * Math.min(density(model, price) / typicalPeak, SPIKE);
  const blocked = models.filter((model) => isBlocked(product.flaggedAt(level, product.fit(date, model, month))));
  const ridge = (model) => {
    const [lower, upper] = product.band(product.fit(date, model, month), level) ?? [];
    const inside = [lower, ...grid.prices.filter((price) => lower < price && price < upper), upper];
    const band = inside.map((price) => [price, base(model), height(model, price)]);
    const colour = blocked.includes(model) ? RED : BLUE;
    const isFirst = models.find((each) => blocked.includes(each) === blocked.includes(model)) === model;
    const words = colour === RED ? "Blocked: do not trust" : `${levelText(level)} band`;
    return [
      { kind: "area", label: isFirst && words, colour, opacity: 0.3, points: band },
      { kind: "line", colour: BLUE, width: 1.3, points: grid.prices.map((price) => [price, height(model, price)]) },
    ];
  };
  return {
    id: "ridges",
    about: { ...choice.about(models), levels: [level] },
    title: `Every model: ${subject}`,
    height: Math.max(models.length * RIDGE_PIXELS * 0.8, 300),
    x: { label: product.priceAxis, domain: grid.domain },
    y: {
      label: `${densityAxis(product).label}; a row’s height is ${Number((typicalPeak / 0.92).toPrecision(2))}`,
      domain: [-0.1, models.length + 0.2],
      ticks: models.map((model) => [base(model) + 0.3, model]),
      every: true,
      plain: true,
    },
    series: [quotedShade(market), futuresRule(market), models.map(ridge)],
    tables: [shapeTable(choice, models, level, base)],
    notes: "The table gives each model’s band and moments, and how much of its chance lies beyond the quoted strikes.",
  };
}
