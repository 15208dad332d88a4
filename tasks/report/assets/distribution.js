// Reads the table of cumulative probability that tabulation.py makes of each fit. No model's formula lives here.

/** By the series of Marsaglia (2004). */
function normalCdf(score) {
  let sum = score;
  for (let term = score, odd = 3; sum + (term *= (score * score) / odd) !== sum; odd += 2) sum += term;
  return 0.5 + (sum * Math.exp((-score * score) / 2)) / Math.sqrt(2 * Math.PI);
}

function cumulative({ logarithmic, centre, step, knots, scores }, price) {
  if (logarithmic && price <= 0) return 0;
  const place = ((logarithmic ? Math.log(price) : price) - centre) / step;
  const right = knots.findIndex((knot) => knot >= place);
  if (right <= 0) return normalCdf(scores.at(right));
  const share = (place - knots[right - 1]) / (knots[right] - knots[right - 1]);
  return normalCdf(scores[right - 1] + share * (scores[right] - scores[right - 1]));
}

/** The chance of ending above one price, below another, or between the two. */
function chanceOf(distribution, above, below) {
  const upper = below == null ? 1 : cumulative(distribution.cdf, below);
  return Math.max(upper - (above == null ? 0 : cumulative(distribution.cdf, above)), 0);
}

const evenly = (low, high, count) => Array.from({ length: count }, (_, i) => low + ((high - low) * i) / (count - 1));

/** In percent for each unit of price, averaged over a bin of `width`. */
const densityOf = (distribution, price, width) => (100 * chanceOf(distribution, price - width / 2, price + width / 2)) / width;

const middleOf = (values) => values.slice().sort((a, b) => a - b)[Math.floor(values.length / 2)];

/** Holds nearly all of a typical one of these distributions, and the bulk of each that is not far wider. */
function likelyRange(distributions) {
  const bulk = report.levels.indexOf(leastBy(report.levels, (level) => Math.abs(level - 0.9)));
  const widest = distributions.map((distribution) => distribution.bands.findLast((band) => !band.includes(null)));
  const [from, to] = [0, 1].map((side) => middleOf(widest.map((band) => band[side])));
  const [least, most] = extent(distributions.flatMap((distribution) => distribution.bands[bulk]));
  const [low, high] = [Math.max(Math.min(from, least), 2 * from - to), Math.min(Math.max(to, most), 2 * to - from)];
  const margin = 0.12 * (high - low);
  return [low >= 0 ? Math.max(low - 1.5 * margin, 0) : low - margin, high + margin];
}
