// The chance of ending above, below or between typed prices.

const QUESTIONS = { above: "Above a price", below: "Below a price", between: "Between two prices" };

/** A comma could be a decimal mark or a separator, so it is refused. */
function parsePrice(text) {
  const plain = text
    .trim()
    .replace("−", "-")
    .replace(/[$€£¥]\s*/, "");
  return /^[-+]?(\d+\.?\d*|\.\d+)$/.test(plain) ? Number(plain) : NaN;
}

/** Round prices on either side of the futures price, to start from. */
function startingPrices(futures) {
  const step = 10 ** Math.floor(Math.log10(Math.abs(futures) || 1)) / (Math.abs(futures) >= 10 ? 2 : 4);
  const near = (rounded, share) => significant(rounded((futures + share * Math.abs(futures)) / step) * step);
  const [low, high] = [near(Math.floor, -0.1), near(Math.ceil, 0.1)];
  return { above: high, below: low, from: low, to: high };
}

function calculatorView() {
  const choice = detailChoice();
  const { product, date, month, market } = choice;
  const opening = intro(
    "What are the odds?",
    "Type a price to see the chance that a month’s futures price ends above it, below it, or between it and another.",
  );
  if (!market) return [opening, nothingFitted(choice)];
  // A month that lacks the model gets no answer, where another model's could be mistaken for it.
  const model = chosen("model", Object.keys(report.models), product.modelFor(date, report.model));
  const control = picker("model", "Model", inModelOrder([model, ...product.models(date)]), model);
  if (!market.distributions[model]) {
    const others = inModelOrder(Object.keys(market.distributions));
    const why = product.fit(date, model, month) ? `The page holds only the bands of ${model}.` : noBand(product, date, model, month);
    const cure = small(`Choose another month, or a model that has this one: ${others.join(", ")}.`);
    return [opening, choice.notice, controls(choice.fields, control), html("div.card", { id: "answer" }, html("p.sentence", {}, why), cure)];
  }
  const question = chosen("question", Object.keys(QUESTIONS));
  const typed = (name) => state[`${product.code}-${name}`] ?? startingPrices(market.futures)[name];
  const names = question === "between" ? { from: "From", to: "To" } : { [question]: "Price" };
  const [answer, charts] = [html("div.card", { role: "status", id: "answer" }), html("div.stack")];
  const type = (name) => (event) => {
    state[`${product.code}-${name}`] = event.target.value;
    update();
    remember();
  };
  const boxes = Object.keys(names).map((name) =>
    html("input", { type: "text", id: `price-${name}`, value: typed(name), autocomplete: "off", input: type(name) }),
  );

  function update() {
    const prices = boxes.map((box) => parsePrice(box.value));
    boxes.forEach((box, index) => box.setAttribute("aria-invalid", !Number.isFinite(prices[index])));
    const [above, below] = question === "below" ? [null, prices[0]] : prices;
    const fault = !prices.every(Number.isFinite)
      ? "Type a price in digits, with a point for decimals, such as 72.50."
      : question === "between" && above >= below && "The first price must be lower than the second.";
    const asked = { ...choice, model, above, below };
    answer.replaceChildren(...present(fault ? [html("p.sentence", {}, fault)] : answerText(asked)));
    charts.replaceChildren(
      ...(fault ? [] : [columns(figure(chanceChart(asked)), figure(monthsChart(asked))), modelsCard(asked)]),
    );
    fitToScreen();
  }

  update();
  return [
    opening,
    choice.notice,
    controls(
      choice.fields,
      control,
      picker("question", "Chance of ending", Object.keys(QUESTIONS), question, (each) => QUESTIONS[each]),
      Object.values(names).map((title, index) => field(boxes[index].id, `${title} (${product.unit})`, boxes[index])),
    ),
    answer,
    charts,
  ];
}

function eventText({ product, above, below }) {
  if (above != null && below != null) return `between ${money(product, above)} and ${money(product, below)}`;
  return above == null ? `below ${money(product, below)}` : `above ${money(product, above)}`;
}

function answerSentence(asked) {
  const { product, date, month, market, model, above, below } = asked;
  return html(
    "p.sentence",
    {},
    `The chance that ${product.label(date, model)} for ${longMonth(month)} ends ${eventText(asked)} is `,
    bold(chanceText(chanceOf(market.distributions[model], above, below))),
    ".",
  );
}

/** The `about` and `answer` of a chart of these models' chances, with the flags that the typed prices raise. */
function savedWith(asked, models, months) {
  const about = asked.about(models, months);
  const fits = about.fits.map(({ model, contract_month: month }) =>
    asked.product.flaggedFor([asked.above, asked.below], asked.product.fit(asked.date, model, month)),
  );
  return { about: { ...about, fits }, answer: `By ${asked.model}: ${textOf(answerSentence(asked))}` };
}

function answerText(asked) {
  const { product, date, month, model, above, below } = asked;
  const fit = product.flaggedFor([above, below], product.fit(date, model, month));
  const isBeyond = flagsOf(fit).includes("beyond_strikes");
  const notes = notesOf(fit).filter((flag) => flag !== "beyond_strikes");
  const bounds = `${above == null ? "" : ` --above ${above}`}${below == null ? "" : ` --below ${below}`}`;
  return [
    answerSentence(asked),
    distrust(fit, "chance"),
    proxyNote(product, date, model),
    small(
      `“Ends” means on ${longDate(fit.option_expiry)}, when its options expire. `,
      isBeyond && bold("That price lies beyond the usable option quotes, so this rests on the model’s shape. "),
      notes.length > 0 && `Notes: ${notes.map(plainWords).join("; ")}. `,
      (model === "eia" || isFromFreeData(model)) &&
        "EIA’s formula for chances differs from its formula for bands, so its chances and its bands do not match.",
    ),
    product.published.length > 0 && small(publicationText(asked.about([model]))),
    // The command answers from the present fit.
    !product.publication(date, model)?.differs &&
      small(
        command(`strikeband prob --product ${product.code} --month ${month} --model ${model} --date ${date}${bounds}`),
      ),
  ];
}

function chanceChart(asked) {
  const { product, market, model, above, below, subject } = asked;
  const distribution = market.distributions[model];
  const grid = densityGrid([distribution]);
  const [from, to] = [Math.max(above ?? -Infinity, grid.prices[0]), Math.min(below ?? Infinity, grid.prices.at(-1))];
  const inside = from < to ? [from, ...grid.prices.filter((price) => from < price && price < to), to] : [];
  const height = (price) => densityOf(distribution, price, grid.width);
  const table = densityTable(product, market, [model], grid);
  table.columns.push(column("Chance of ending below (%)", (price) => 100 * chanceOf(distribution, null, price), 1));
  return {
    id: "chance",
    title: `${subject}: ending ${eventText(asked)}`,
    ...savedWith(asked, [model]),
    x: { label: product.priceAxis },
    y: densityAxis(product),
    series: [
      {
        kind: "area",
        label: capitalised(eventText(asked)),
        colour: BLUE,
        opacity: 0.3,
        points: inside.map((price) => [price, 0, height(price)]),
      },
      futuresRule(market),
      { kind: "line", colour: BLUE, points: grid.prices.map((price) => [price, height(price)]) },
    ],
    tables: [table],
    notes: "The shaded share of the area under the curve is the chance.",
  };
}

const chanceColumn = ({ day, above, below }) =>
  column("Chance (%)", (fit) => 100 * chanceOf(day[fit.contract_month].distributions[fit.model], above, below), 1);

function monthsChart(asked) {
  const { product, date, month, model } = asked;
  const saved = savedWith(asked, [model], Object.keys(asked.day));
  const { fits } = saved.about;
  const [current, chance] = [fits.find((fit) => fit.contract_month === month), chanceColumn(asked)];
  const point = (fit) => [expiryDay(fit), chance.value(fit)];
  const futures = column(
    `Futures (${product.unit})`,
    settleOf,
    (fit) => pricePlaces(fit.futures),
  );
  return {
    id: "chance-by-month",
    ...saved,
    title: `${product.label(date, model)}: chance of ending ${eventText(asked)}, by month`,
    x: { label: "Date on which the month’s options expire", dates: true },
    y: { label: "Chance (%)", zero: true },
    series: [
      { kind: "line", colour: BLUE, points: fits.map(point) },
      { kind: "dots", label: "Each month", colour: BLUE, size: 2.5, points: fits.map(point) },
      { kind: "dots", label: longMonth(month), colour: VERMILION, size: 5, points: [point(current)] },
      blockedMarks(fits.filter(isBlocked).map(point)),
    ],
    tables: [
      {
        rows: fits,
        chosen: current,
        x: expiryDay,
        columns: [column("Month", (fit) => shortMonth(fit.contract_month)), chance, futures, trustColumn, flagsColumn],
      },
    ],
  };
}

function modelsCard(asked) {
  const { market, model } = asked;
  const saved = savedWith(asked, inModelOrder(Object.keys(market.distributions)));
  const rows = saved.about.models.map((name) => saved.about.fits.find((fit) => fit.model === name));
  const about = column("What it is", (fit) => report.models[fit.model]);
  const table = {
    ...saved,
    rows,
    whole: true,
    chosen: rows.find((fit) => fit.model === model),
    columns: [column("Model", (fit) => fit.model), chanceColumn(asked), trustColumn, about, flagsColumn],
  };
  return filled(
    tableCard(`Every model’s chance of ending ${eventText(asked)}: ${asked.subject}`, table),
    { id: "chance-by-model" },
    [],
  );
}
