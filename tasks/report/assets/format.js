// Dates, prices and chances as text. Dates are ISO strings, and days since 1970 on an axis.

const MONTH_NAMES = "January February March April May June July August September October November December".split(" ");
const MILLISECONDS_A_DAY = 864e5;
const SPOKEN_UNITS = { bbl: "a barrel", gal: "a gallon" };

const dayNumber = (date) => Date.parse(date) / MILLISECONDS_A_DAY;
const monthNumber = (date) => 12 * date.slice(0, 4) + Number(date.slice(5, 7));
const isoDate = (day) => new Date(day * MILLISECONDS_A_DAY).toISOString().slice(0, 10);
const longMonth = (month) => `${MONTH_NAMES[month.slice(5, 7) - 1]} ${month.slice(0, 4)}`;
const shortMonth = (month) => `${MONTH_NAMES[month.slice(5, 7) - 1].slice(0, 3)} ${month.slice(0, 4)}`;
const longDate = (date) => `${Number(date.slice(8))} ${longMonth(date)}`;
const shortDate = (date) => `${Number(date.slice(8))} ${shortMonth(date)}`;

const fixed = (value, places) => value.toFixed(places).replace(/^-(?=[0.]*$)/, "");
const significant = (value) => (Math.abs(value) >= 1e4 ? fixed(value, 0) : String(Number(value.toPrecision(5))));
const grouped = (count) => count.toLocaleString("en-US");
const counted = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;
const inPercent = (share) => (share == null ? null : 100 * share);
const levelText = (level) => `${Number((100 * level).toPrecision(10))}%`;
const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const spaced = (name) => name.replaceAll("_", " ");

const listed = (names) => new Intl.ListFormat("en-GB").format(names);

/** Nothing that a model says is certain, so a chance never reads 0% or 100%. */
function chanceText(chance) {
  if (chance < 0.0005) return "under 0.1%";
  return chance >= 0.9995 ? "over 99.9%" : `${fixed(100 * chance, 1)}%`;
}

/** As many decimals as the command line prints. */
const pricePlaces = (futures) => (Math.abs(futures) >= 10 ? 2 : 3);

/** Splits a unit such as $/bbl into the sign before a price and the words after it. */
function spokenUnit(unit) {
  const [, sign, measure] = unit.match(/^([$€£¥])\/(.+)$/) ?? [];
  return sign ? { sign, words: SPOKEN_UNITS[measure] ?? `per ${measure}` } : { sign: "", words: unit };
}

function money(product, price, places) {
  const digits = places == null ? String(Math.abs(price)) : fixed(Math.abs(price), places);
  return `${price < 0 ? "−" : ""}${spokenUnit(product.unit).sign}${digits}`;
}
