// The report's data, which the page carries as gzipped JSON.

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
const flagsOf = (fit) => (fit.flags ? fit.flags.split(",") : []);
const flagWords = (flag) => report.flags[flag] ?? spaced(flag);
const flagList = (fit) => flagsOf(fit).join(", ");

class Product {
  constructor(packed) {
    Object.assign(this, packed);
    this.dates = unpack(packed.dates);
    this.prices = unpack(packed.prices);
    this.forecasts = unpack(packed.forecasts);
    this.fitsByDate = groupBy(unpack(packed.months), (fit) => fit.trade_date);
  }

  /** The last date held that is not after `date`, with the dates a week and a month before it. */
  dateUpTo(date) {
    return this.dates.findLast((held) => held.trade_date <= date);
  }

  models(date) {
    return inModelOrder((this.fitsByDate.get(date) ?? []).map((fit) => fit.model));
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
    const band = this.detail[fit.trade_date]?.[fit.contract_month].distributions[fit.model].bands[index];
    return band && !band.includes(null) ? band : null;
  }

  /** A wider band than those stored may earn more flags. */
  flaggedAt(level, fit) {
    const distribution = this.detail[fit.trade_date]?.[fit.contract_month]?.distributions[fit.model];
    const more = distribution?.band_flags[report.levels.indexOf(level)] ?? [];
    return { ...fit, flags: distinct([...flagsOf(fit), ...more]).join(",") };
  }

  /** In percent, for a fit of a detailed date. A vol in price units gives way to the Black vol at the money. */
  comparableVol(fit) {
    if (!fit || !report.vol_in_price_units.includes(fit.model)) return inPercent(fit?.vol);
    const distribution = this.detail[fit.trade_date][fit.contract_month].distributions[fit.model];
    return inPercent(distribution.surface[report.moneyness.indexOf(1)]);
  }

  isSimulated(date) {
    return (this.fitsByDate.get(date) ?? []).some((fit) => flagsOf(fit).includes("simulated"));
  }

  /** For a chart's title, which must stand alone once the chart is saved. */
  label(date) {
    return `${this.name}${this.isSimulated(date) ? " (simulated)" : ""}`;
  }

  get priceAxis() {
    return `Price (${this.unit})`;
  }
}

/** The fit whose delivery lies nearest to `months` after its trade date. */
function fitAhead(fits, months) {
  const ahead = (fit) => monthNumber(fit.contract_month) - monthNumber(fit.trade_date);
  return leastBy(fits, (fit) => Math.abs(ahead(fit) - months));
}
