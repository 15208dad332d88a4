// Says what a chart or table is, so that it stands alone once it is saved or printed.
//
// Each has an `about`, all of whose parts are optional:
//   product, models, date  whose numbers they are; by default every product's, on the report's date
//   since                  the first trade date, if there are several
//   fits                   the rows whose flags are its doubts
//   levels                 given only if it shows bands, since nothing else is ever published
//   isDerived              true for bands that no publication holds at any level
//   doubts                 further sentences

function publicationText({ product, models = [], date, since, levels = [], isDerived }) {
  const found = product && !since ? present(models.map((model) => product.publication(date, model))) : [];
  const bands = (model, own) => `the ${listed(own.map(levelText))} band${own.length > 1 ? "s" : ""} of ${model}`;
  const [published, others] = [[], []];
  for (const model of models) {
    const publication = found.find((each) => each.model === model);
    const own = levels.filter((level) => !isDerived && publication?.levels.includes(level));
    const rest = levels.filter((level) => !own.includes(level));
    if (own.length) published.push(`Published as ${publication.id}: ${bands(model, own)}.`);
    if (rest.length) others.push(bands(model, rest));
  }
  const status = published.length
    ? [published, others.length > 0 && `Not published: ${others.join("; ")}.`]
    : ["Not published.", found.map(({ id, model }) => `Worked out from the fit of ${model} behind publication ${id}.`)];
  return present([status, found.map((each) => each.remarks)]).join(" ");
}

/** Names some of one model's fits, by month or date. An unbroken run is named by its ends, and many are only counted. */
function someOf(some, all, isByDate) {
  const when = (fit) => (isByDate ? shortDate(fit.trade_date) : periodText(fit.period ?? fit.contract_month));
  const isRun = all.indexOf(some.at(-1)) - all.indexOf(some[0]) === some.length - 1;
  if (some.length <= (isRun ? 2 : 3)) return listed(some.map(when));
  if (isRun && !all.some((fit) => fit.period?.includes("Q"))) return `${when(some[0])} to ${when(some.at(-1))}`;
  return `${some.length} of ${all.length} ${isByDate ? "dates" : all[0].period ? "periods" : "months"}`;
}

/** Each flag that `flagsIn` finds, with `where` it was found. That is empty if every fit has it. */
function flagsAmong({ fits = [], since }, flagsIn) {
  const byModel = groupBy(fits, (fit) => fit.model);
  return distinct(fits.flatMap(flagsIn)).map((flag) => {
    const raised = fits.filter((fit) => flagsIn(fit).includes(flag));
    const places = [...groupBy(raised, (fit) => fit.model)].map(([model, some]) => {
      const all = byModel.get(model);
      return present([byModel.size > 1 && model, some.length < all.length && someOf(some, all, since)]).join(" in ");
    });
    return { flag, where: raised.length < fits.length ? listed(places) : "" };
  });
}

const warning = ({ flag, where }) => `Do not trust${where && ` ${where}`}: ${plainWords(flag)}.`;
const noted = ({ flag, where }) => flagTitle(flag) + (where && ` (${where})`);

/** `warnings` are reasons to distrust the numbers, `notes` lesser doubts, and `notices` those that head every view. */
function stampOf(about = {}) {
  const { product, models = [], fits = [] } = about;
  const products = product ? [product] : report.products;
  const date = about.date ?? product?.latest ?? report.date;
  const first = about.since ?? about.date ?? "";
  const blocks = flagsAmong(about, blocksOf);
  const notes = about.since ? [] : flagsAmong(about, (fit) => notesOf(fit).filter((flag) => flag !== "proxy"));
  const simulated = products.filter((each) => each.isSimulated(date, first));
  const only = simulated.length < products.length ? ` for ${listed(simulated.map((each) => each.name))}` : "";
  const isProxy = models.some(isFromFreeData);
  return {
    product: listed(products.map((each) => each.name + (simulated.includes(each) ? " (simulated)" : ""))),
    model: models.map((model) => (report.averaged[model] ? `${model} (a ${report.averaged[model]})` : model)).join(", "),
    date: about.since && about.since < date ? `${about.since} to ${date}` : date,
    publication: publicationText(about),
    warnings: present([
      blocks.map(warning),
      simulated.length > 0 && !fits.some((fit) => flagsOf(fit).includes("simulated")) && `Simulated data${only}, not market prices.`,
    ]).join(" "),
    notes: present([
      isProxy && ["A proxy from free data, not from option prices.", product?.dateUpTo(date)?.free_inputs],
      notes.length > 0 && `Notes: ${notes.map(noted).join("; ")}.`,
      fits.some(isUnchecked) && "An earlier release made these bands, and did not check them against the market.",
      about.doubts,
    ]).join(" "),
    notices: distinct(products.flatMap((each) => each.notices)).join(" "),
  };
}

const identity = ({ product, date }) => `${product}. Trade date: ${date}.`;
const modelAndPublication = ({ model, publication }) => `${model ? `Model: ${model}. ` : ""}${publication}`;

/** Under a card. The screen already shows the product and date, in the controls that print leaves out.
 * `isBrief` leaves the notes to a table that gives them itself. */
function stampElement(about, isBrief) {
  const stamp = stampOf(about);
  const printed = (text) => html("span.printed", {}, text);
  return html(
    "p.small.stamp",
    {},
    printed(`${identity(stamp)} `),
    stamp.model ? modelAndPublication(stamp) : printed(modelAndPublication(stamp)),
    stamp.warnings && [" ", bold(stamp.warnings)],
    stamp.notes && (isBrief ? printed(` ${stamp.notes}`) : ` ${stamp.notes}`),
  );
}

/** The title, and whatever else tells this file from that of another product, model, level or date. */
function fileName({ title, about = {} }, kind) {
  const { product, models = [], levels = [], date = product?.latest ?? report.date } = about;
  const slug = (text) => text.replace(/[^\p{L}\p{N}.−]+/gu, "-").replace(/^[-.]+|[-.]+$/g, "");
  const isSimulated = (product ? [product] : report.products).some((each) => each.isSimulated(date));
  const parts = [
    title.slice(0, 100),
    isSimulated && !/simulated/i.test(title) && "simulated",
    product && !title.includes(product.name) && product.code,
    models.length <= LOOKS.length && models,
    levels.slice(0, 1).map(levelText),
    !title.includes(shortDate(date)) && date,
  ];
  return `${slug(present(parts).join(" "))}.${kind}`;
}
