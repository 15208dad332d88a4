// Volatility across strikes, across months, across both, and inside the implied tree.

const VOL_AXIS = "Implied vol (% a year)";

function volatilityView() {
  const choice = detailChoice();
  const opening = intro(
    "What options charge for risk",
    "Implied volatility (vol) restates an option’s price as the yearly swing that would justify it. A vol of 30% means that a move of 30% in a year would be ordinary.",
  );
  if (!choice.market) return [opening, nothingFitted(choice)];
  const fitted = distinct(Object.values(choice.day).flatMap((market) => Object.keys(market.distributions)));
  const offered = inModelOrder(fitted.filter((model) => !isFromFreeData(model)));
  if (!offered.length) {
    const terms = figure(termChart(choice, fitted));
    return [opening, choice.notice, controls(choice.fields), empty(`${capitalised(report.no_option_prices)}.`), terms];
  }
  const [several, one] = [modelsChoice(offered), surfaceChoice(offered)];
  return [
    opening,
    choice.notice,
    controls(choice.fields),
    controls(several.control),
    columns(smileFigure(choice, several.models), figure(termChart(choice, several.models))),
    controls(one.control),
    columns(surfaceFigure(choice, one.model), treeFigure(choice, one.model)),
  ];
}

/** A flat smile makes a dull surface, so this starts on a model that has a shape. */
function surfaceChoice(offered) {
  const model = chosen(
    "surface",
    offered,
    ["dvf-atm", "spline", "cubic", "mixture", state.model ?? report.model].find((name) => offered.includes(name)),
  );
  return { model, control: picker("surface", "Model of the surface and the tree", offered, model) };
}

function smileFigure({ product, market, subject, about }, asked) {
  const title = `Smile: ${subject}`;
  if (!market.quotes.length) return card(title, empty("No option of this month has a Black vol."));
  const models = asked.filter((model) => model in market.distributions);
  const points = (isCall) =>
    market.quotes.filter((quote) => quote[2] === isCall).map(([strike, vol]) => [strike, 100 * vol]);
  const strike = (value) => column(`Strike (${product.unit})`, value, pricePlaces(market.futures));
  const fitted = (model) => column(`${model} vol (%)`, (index) => inPercent(market.distributions[model].smile[index]), 2);
  const curve = (model) => ({
    kind: "line",
    label: model,
    ...LOOKS[asked.indexOf(model)],
    points: market.strikes.map((each, index) => [each, inPercent(market.distributions[model].smile[index])]),
  });
  const source = market.priced ? "Market" : "Vendor";
  return figure({
    id: "smile",
    about: about(models),
    title,
    x: { label: `Strike (${product.unit})` },
    y: { label: VOL_AXIS },
    series: [
      futuresRule(market),
      { kind: "dots", label: `${source}: puts`, colour: INK, size: 2.2, points: points(0) },
      { kind: "dots", label: `${source}: calls`, colour: INK, shape: "ring", size: 2.2, points: points(1) },
      models.map(curve),
    ],
    tables: [
      {
        caption: "Quotes",
        rows: market.quotes,
        x: (quote) => quote[0],
        columns: [
          strike((quote) => quote[0]),
          column("Type", (quote) => (quote[2] ? "call" : "put")),
          column(`${source} vol (%)`, (quote) => 100 * quote[1], 2),
        ],
      },
      {
        caption: "Fitted smiles",
        rows: [...market.strikes.keys()],
        columns: [strike((index) => market.strikes[index]), ...models.map(fitted)],
      },
    ],
    notes:
      "Black vols of out-of-the-money options. A smile that is higher on the left means that a fall costs more to insure than a rise.",
  });
}

function termChart({ product, date, day, about }, models) {
  const months = Object.keys(day);
  const expiry = (month) => expiryDay(product.fit(date, Object.keys(day[month].distributions)[0], month));
  const vols = [
    column("Market (%)", (month) => inPercent(day[month].atm), 2),
    ...models.map((model) =>
      column(`${model} (%)`, (month) => product.comparableVol(product.fit(date, model, month)), 2),
    ),
  ];
  const points = (each) => months.map((month) => [expiry(month), each.value(month)]).filter(([, vol]) => vol != null);
  return {
    id: "term-structure",
    about: about(models, months),
    title: `Term structure: ${product.label(date)}, as of ${shortDate(date)}`,
    x: { label: "Date on which the month’s options expire", dates: true },
    y: { label: VOL_AXIS },
    series: [
      { kind: "dots", label: "Market, at the money", colour: INK, points: points(vols[0]) },
      models.map((model, index) => ({ kind: "line", label: model, ...LOOKS[index], points: points(vols[index + 1]) })),
    ],
    tables: [{ rows: months, x: expiry, columns: [column("Month", shortMonth), ...vols] }],
    notes: "Each line is the model’s own vol, or the Black vol of its at-the-money price.",
  };
}

/** A few wild values must not wash out the rest. */
function heatOf(label, values, top) {
  const sorted = values.slice().sort((a, b) => a - b);
  const [low, high] = [0.02, top].map((share) => sorted[Math.round(share * (sorted.length - 1))]);
  return { label, domain: [Math.floor(low), Math.max(Math.ceil(high), Math.floor(low) + 1)] };
}

function surfaceFigure({ product, date, day, about }, model) {
  const title = `Surface: ${product.label(date)}, as of ${shortDate(date)}`;
  const months = Object.keys(day).filter((month) => model in day[month].distributions);
  const shares = report.moneyness.map(inPercent);
  const half = (shares[1] - shares[0]) / 2;
  const cells = months
    .flatMap((month, place) =>
      shares.map((share, index) => ({ month, place, share, vol: inPercent(day[month].distributions[model].surface[index]) })),
    )
    .filter((cell) => cell.vol != null);
  if (!cells.length) return card(title, empty(`The prices of ${model} have no Black vols on this date.`));
  const strikeAxis = "Strike (% of the futures price)";
  return figure({
    id: "vol-surface",
    about: about([model], months),
    title,
    heat: heatOf(
      VOL_AXIS,
      cells.map((cell) => cell.vol),
      0.98,
    ),
    x: {
      label: "Delivery month",
      domain: [-0.5, months.length - 0.5],
      ticks: months.map((month, place) => [place, shortMonth(month)]),
    },
    y: { label: strikeAxis, domain: [shares[0] - half, shares.at(-1) + half], plain: true },
    series: [
      {
        kind: "boxes",
        points: cells.map(({ place, share, vol }) => [place - 0.5, share - half, place + 0.5, share + half, vol]),
      },
    ],
    tables: [
      {
        rows: cells,
        x: (cell) => cell.place,
        y: (cell) => cell.share,
        columns: [
          column("Month", (cell) => shortMonth(cell.month)),
          column(strikeAxis, (cell) => cell.share, 0),
          column(VOL_AXIS, (cell) => cell.vol, 2),
        ],
      },
    ],
    notes: "A blank cell’s option is worth too little to have a vol.",
  });
}

function treeFigure({ product, date, day, month, about }, model) {
  const grown = Object.keys(day).filter((each) => day[each].distributions[model]?.tree);
  if (!grown.length) {
    const cure = [
      "Choose ",
      command("dvf-atm"),
      " or ",
      command("dvf-sigma0"),
      " above, or fit them with ",
      command("strikeband run --models all"),
      ".",
    ];
    return card("Local vols in the implied tree", empty(`The ${model} model has no tree. `, cure));
  }
  const nearest = leastBy(grown, (each) => Math.abs(monthNumber(each) - monthNumber(month)));
  const nodes = day[nearest].distributions[model].tree.map(([days, price, vol, chance, repaired]) => ({
    days,
    price,
    vol: 100 * vol,
    chance: 100 * chance,
    repaired,
  }));
  const repairs = nodes.filter((node) => node.repaired).length;
  const [timeAxis, volAxis] = ["Days from the trade date", "Local vol (% a year)"];
  return figure({
    id: "tree",
    about: about([model], [nearest]),
    title: `Implied tree: ${product.label(date)} for ${shortMonth(nearest)}, as of ${shortDate(date)}`,
    heat: heatOf(
      volAxis,
      nodes.map((node) => node.vol),
      0.93,
    ),
    x: { label: timeAxis },
    y: { label: product.priceAxis },
    series: [{ kind: "dots", size: 4.5, points: nodes.map((node) => [node.days, node.price, node.vol]) }],
    tables: [
      {
        rows: nodes,
        x: (node) => node.days,
        y: (node) => node.price,
        columns: [
          column(timeAxis, (node) => node.days, 1),
          column(product.priceAxis, (node) => node.price, pricePlaces(day[nearest].futures)),
          column(volAxis, (node) => node.vol, 1),
          column("Chance of passing here (%)", (node) => node.chance, 2),
          column("Repaired", (node) => (node.repaired ? "yes" : "")),
        ],
      },
    ],
    notes: present([
      "Each dot is a price that the tree may pass through, and its colour is the vol from there on.",
      "Prices that it hardly ever reaches are left out.",
      repairs > 0 &&
        `${counted(repairs, "dot")} had to be moved to keep the tree’s chances valid, and the vols next to those are rough.`,
      nearest !== month && `The page holds trees for ${grown.map(shortMonth).join(", ")}.`,
    ]).join(" "),
  });
}
