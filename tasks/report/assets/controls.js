// The reader's choices, and the controls that change them. A choice that a view cannot meet is kept for the next.

const state = { level: 0.95, ahead: 6, compare: [], also: [] };

function choose(name, value) {
  state[name] = value;
  render();
}

/** The reader's choice if it is on offer, and else `fallback` or the first. */
const chosen = (name, offered, fallback) => [state[name], fallback, offered[0]].find((each) => offered.includes(each));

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

function modelChoice(offered) {
  const model = chosen("model", offered, report.model);
  return { model, control: picker("model", "Model", offered, model) };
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
  const first = distinct([state.model, "black", "spline", "mixture", "cubic", "merton", "dvf-atm"]).filter((name) =>
    offered.includes(name),
  );
  const models = (state.models ?? first.slice(0, 4)).filter((name) => offered.includes(name)).slice(0, LOOKS.length);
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
  const month = chosen("month", months, fitAhead(fits, state.ahead)?.contract_month);
  const missed = product.dateUpTo(state.date)?.trade_date;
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
  return { product, date, day, month, market: day[month], fields, notice, subject };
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
