// The reader's choices, and the controls that change them. A choice that a view cannot meet is kept for the next.

// Only what the reader chose, as text. It is kept in the address after the view's name, so a reload or a link restores it.
let state = {};

const viewName = () => location.hash.slice(1).split("?")[0] || "outlook";

function recall() {
  const [, choices] = location.hash.split("?");
  if (choices) state = Object.fromEntries(new URLSearchParams(choices));
}

function remember(choices = {}) {
  Object.assign(state, choices);
  if (Object.keys(state).length) history.replaceState(null, "", `#${viewName()}?${new URLSearchParams(state)}`);
}

function choose(name, value) {
  state[name] = String(value);
  render();
}

/** The reader's choice if it is on offer, and else `fallback` or the first. */
const chosen = (name, offered, fallback) =>
  offered.find((each) => String(each) === state[name]) ?? (offered.includes(fallback) ? fallback : offered[0]);
const ticked = (name) => present((state[name] ?? "").split(","));

const field = (id, title, control) => html("div.field", {}, html("label", { for: id }, title), control);
const controls = (...fields) => html("div.controls", {}, fields);

function picker(name, title, offered, current, text = String) {
  const options = offered.map((value) => html("option", { value, selected: value === current }, text(value)));
  const change = (event) => choose(name, offered[event.target.selectedIndex]);
  return field(name, title, html("select", { id: name, change }, options));
}

/** `boxes` are { value, text, why }, where `why` says why one cannot be ticked. */
function ticks(name, title, boxes, current) {
  const chip = ({ value, text, why }) => {
    const change = (event) =>
      choose(name, event.target.checked ? [...current, value] : current.filter((each) => each !== value));
    const box = {
      type: "checkbox",
      id: `${name}-${value}`,
      checked: current.includes(value) && !why,
      disabled: Boolean(why),
      change,
    };
    return html("label.chip", { title: why }, html("input", box), text);
  };
  return html("fieldset.field", {}, html("legend", {}, title), html("div.chips", {}, boxes.map(chip)));
}

function productChoice(products = report.products) {
  const byCode = new Map(products.map((product) => [product.code, product]));
  const code = chosen("product", [...byCode.keys()]);
  const control = picker("product", "Product", [...byCode.keys()], code, (each) => byCode.get(each).name);
  return { product: byCode.get(code), control };
}

/** Says so where it cannot show the model that the reader chose. */
function modelChoice(offered) {
  const model = chosen("model", offered, report.model);
  const isLacking = Object.hasOwn(report.models, state.model) && state.model !== model;
  const notice = isLacking && html("p.notice", {}, `There is nothing of ${state.model} to show here, so this is ${model}.`);
  return { model, control: [picker("model", "Model", offered, model), notice] };
}

function levelChoice(offered) {
  const level = chosen(
    "level",
    offered,
    leastBy(offered, (each) => Math.abs(each - 0.95)),
  );
  return { level, control: picker("level", "Band", offered, level, levelText) };
}

/** Several models to set side by side: at first the chosen one and those that differ from it most in kind. */
function modelsChoice(offered) {
  const first = distinct([state.model ?? report.model, "black", "spline", "mixture", "cubic", "merton", "dvf-atm"]).filter((name) =>
    offered.includes(name),
  );
  const models = (state.models == null ? first.slice(0, 4) : ticked("models")).filter((name) => offered.includes(name)).slice(0, LOOKS.length);
  const full = (name) => models.length === LOOKS.length && !models.includes(name) && `At most ${LOOKS.length} at once`;
  const boxes = offered.map((name) => ({ value: name, text: name, why: full(name) }));
  return { models, control: ticks("models", "Models to compare", boxes, models) };
}

/** The product, date and month of the views that need whole distributions. `market` is absent where nothing was fitted. */
function detailChoice() {
  const { product, control } = productChoice();
  const dates = Object.keys(product.detail);
  const date = chosen("date", dates);
  const day = product.detail[date];
  const months = Object.keys(day);
  const fits = product.fitsByDate.get(date).filter((fit) => product.distribution(fit));
  const own = fits.filter((fit) => fit.model === (state.model ?? product.modelFor(date, report.model)));
  const month = chosen("month", months, openingMonth(own.length ? own : fits));
  const missed = product.dateUpTo(state.date ?? report.date)?.trade_date;
  const lacking =
    missed &&
    !dates.includes(missed) &&
    html(
      "p.notice",
      {},
      `This view shows ${longDate(date)}. For ${longDate(missed)} the page holds only the bands; `,
      command(`strikeband report --date ${missed}`),
      " gives that date in full.",
    );
  const notice = [lacking, publishedNotices(product, date)];
  const fields = [
    control,
    picker("date", "Trade date", dates, date, shortDate),
    months.length > 0 && picker("month", "Delivery month", months, month, shortMonth),
  ];
  const subject = month && `${product.label(date)} for ${shortMonth(month)}, as of ${shortDate(date)}`;
  const flagged = (fit) => product.flaggedAt(levelChoice(report.levels).level, fit);
  /** The `about` of a chart of these models' fits to this month or several, with the doubts of their bands. */
  const about = (models, shown = [month]) => ({
    product,
    date,
    models,
    fits: fits.filter((fit) => models.includes(fit.model) && shown.includes(fit.contract_month)).map(flagged),
  });
  return { product, date, day, month, market: day[month], fields, notice, subject, about };
}

const nothingFitted = ({ fields, notice, product, date }) => [
  notice,
  controls(fields),
  empty(
    `No model could fit ${product.name} on ${longDate(date)}. `,
    html("a", { href: "#data" }, "Data quality"),
    " says why.",
  ),
];
