// The report's data, which the page carries as gzipped JSON.

const THIN = "thin";
const RANGE_ENDS = ["lower_min", "lower_max", "upper_min", "upper_max"];
let report;

const bytesOf = (base64) => Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));

async function loadReport() {
  const packed = new Blob([bytesOf(document.getElementById("data").textContent)]);
  report = await new Response(packed.stream().pipeThrough(new DecompressionStream("gzip"))).json();
  report.products = report.products.map((product) => new Product(product));
  report.record = unpack(report.record);
}

function unpack(table) {
  return Array.from({ length: table.length }, (_, index) => {
    const row = {};
    for (const { name, values, labels, codes } of table.columns) {
      row[name] = values ? values[index] : (labels[codes[index]] ?? null);
    }
    return row;
  });
}

function groupBy(rows, keyOf) {
  const groups = new Map();
  for (const row of rows) {
    const key = keyOf(row);
    if (groups.has(key)) groups.get(key).push(row);
    else groups.set(key, [row]);
  }
  return groups;
}

const distinct = (values) => [...new Set(values)];
const leastBy = (items, cost) => items.reduce((best, item) => (cost(item) < cost(best) ? item : best), items[0]);
const inModelOrder = (names) => Object.keys(report.models).filter((name) => names.includes(name));
const isFromFreeData = (model) => report.from_free_data.includes(model);
const flagsOf = (fit) => (fit.flags ? fit.flags.split(",") : []);
/** The day's own futures price. The `futures` of `eia` is an average, and a publication may hold nothing else. */
const settleOf = (fit) => (report.averaged[fit?.model] ? fit.settle : (fit?.settle ?? fit?.futures));

class Product {
  constructor(packed) {
    Object.assign(this, packed);
    this.dates = unpack(packed.dates);
    this.prices = unpack(packed.prices);
    this.forecasts = unpack(packed.forecasts);
    this.averages = unpack(packed.averages);
    this.monthly = unpack(packed.monthly);
    this.fitsByDate = groupBy(unpack(packed.months), (fit) => fit.trade_date);
    this.latest = this.dates.at(-1).trade_date;
    this.simulatedDates = [...this.fitsByDate]
      .filter(([, fits]) => fits.some((fit) => fit.flags?.includes("simulated")))
      .map(([date]) => date);
  }

  /** The last date held that is not after `date`, with the dates a week and a month before it. */
  dateUpTo(date) {
    return this.dates.findLast((held) => held.trade_date <= date);
  }

  models(date) {
    return inModelOrder((this.fitsByDate.get(date) ?? []).map((fit) => fit.model));
  }

  /** A date with only free data shows the model that reads it, whichever is asked for. */
  modelFor(date, model) {
    const fitted = this.models(date);
    if (fitted.length && fitted.every(isFromFreeData)) return fitted[0];
    const lacksStrikes = model === "spline" && fitted.length && !this.goodFits(date, model).length;
    return lacksStrikes ? this.dateUpTo(date).default_model : model;
  }

  fits(date, model) {
    return (this.fitsByDate.get(date) ?? []).filter((fit) => fit.model === model);
  }

  goodFits(date, model) {
    return this.fits(date, model).filter((fit) => fit.status === "ok");
  }

  fit(date, model, month) {
    return this.goodFits(date, model).find((fit) => fit.contract_month === month);
  }

  /** Stored levels are there on every date, and the others on detailed dates. */
  band(fit, level) {
    const index = report.levels.indexOf(level);
    if (fit?.status !== "ok" || index < 0) return null;
    if (fit[`lower${index}`] != null) return [fit[`lower${index}`], fit[`upper${index}`]];
    const band = this.distribution(fit)?.bands[index];
    return band && !band.includes(null) ? band : null;
  }

  /** Absent but on detailed dates, and for a publication whose fit the page lacks. */
  distribution(fit) {
    return this.detail[fit.trade_date]?.[fit.contract_month]?.distributions[fit.model];
  }

  /** A fit with the flags of its band at one level, whether that is `usable`, and the market's `ranges` for its bounds. */
  flaggedAt(level, fit) {
    if (!this.band(fit, level)) return fit;
    const [index, distribution] = [report.levels.indexOf(level), this.distribution(fit)];
    const [flags, usable, ends] = distribution
      ? ["band_flags", "usable", "ranges"].map((name) => distribution[name][index])
      : [fit[`flags${index}`], fit[`usable${index}`], RANGE_ENDS.map((name) => fit[name + index])];
    const thin = flagsOf(fit).filter((flag) => flag === THIN);
    const ranges = [ends.slice(0, 2), ends.slice(2)];
    return { ...fit, flags: present([flags, thin]).join(","), usable: usable == null ? null : Boolean(usable), ranges };
  }

  /** A fit with the flags that `strikeband prob` gives at these prices. */
  flaggedFor(prices, fit) {
    const { flags, limits } = this.distribution(fit);
    const escapes = (low, high) => present(prices).every((price) => price >= (low ?? price) && price <= (high ?? price));
    const raised = limits.filter(([, low, high]) => !escapes(low, high)).map(([flag]) => flag);
    const thin = flagsOf(fit).filter((flag) => flag === THIN);
    return { ...fit, flags: distinct([...flags, ...raised, ...thin]).join(",") };
  }

  /** Unpacked on first use, since most readers never ask. */
  parametersByModel() {
    return (this.unpacked ??= groupBy(unpack(this.parameters), (row) => row.model));
  }

  publication(date, model) {
    return this.published.find((each) => each.trade_date === date && each.model === model);
  }

  /** In percent, for a fit of a detailed date. A vol in price units gives way to the Black vol at the money. */
  comparableVol(fit) {
    if (!fit || !report.vol_in_price_units.includes(fit.model)) return inPercent(fit?.vol);
    return inPercent(this.distribution(fit)?.surface[report.moneyness.indexOf(1)]);
  }

  /** On a date, or on any from `since` to it. */
  isSimulated(date, since = date) {
    return this.simulatedDates.some((each) => since <= each && each <= date);
  }

  /** For a chart's title, which must stand alone once the chart is saved. */
  label(date, model) {
    const marks = present([this.isSimulated(date) && "simulated", isFromFreeData(this.modelFor(date, model)) && "proxy"]);
    return marks.length ? `${this.name} (${marks.join(", ")})` : this.name;
  }

  get priceAxis() {
    return `Price (${this.unit})`;
  }
}

/** The month to show until the reader picks one: that nearest to six months ahead. */
function openingMonth(fits) {
  const ahead = (fit) => monthNumber(fit.contract_month) - monthNumber(fit.trade_date);
  return leastBy(fits, (fit) => Math.abs(ahead(fit) - 6))?.contract_month;
}
