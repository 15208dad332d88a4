// Plain words for flags, parameters and the other names that the tables store.

// Short enough for a table's cell. models/bands/flags.py has each one's full meaning.
const FLAG_TITLES = {
  already_fixed: "average already known",
  atm_outlier: "a quote near the money left out",
  beyond_learnt_horizon: "further ahead than the correction was learnt",
  beyond_maturities: "outside the fitted maturities",
  beyond_strikes: "reaches past the quoted strikes",
  borrowed_vol: "vol taken from a nearer month",
  calendar_spread: "rests on the spread between months",
  ceiling_binds: "upper tail held back",
  estimated_futures: "futures price estimated",
  exchange_closed: "exchange was closed",
  expiries_disagree: "files disagree on the expiry",
  extreme_tail: "very long tail",
  extreme_vol: "unusual vol",
  failed_screen: "option prices cannot be right",
  fallback_rate: "interest rate assumed",
  few_strikes: "few strikes",
  filled_month: "drawn between its neighbours",
  flat_curve: "spot price used for every month",
  flat_term_structure: "one vol for all months",
  high_ovx: "OVX too high for the proxy",
  implausible_vol: "implausible vol",
  implied_rate: "interest rate read from options",
  interpolated_futures: "futures price interpolated",
  interpolated_vols: "vols interpolated",
  intraday: "last trades, not settles",
  lognormal_tails: "reaches into assumed tails",
  mean_gap: "mean far from the futures price",
  mid_prices: "mid prices, not settles",
  mostly_unquoted: "mostly past the quoted months",
  negative_density: "smile cut short",
  no_curve: "no futures curve",
  not_converged: "fit did not finish",
  not_lognormal: "strikes at or below zero are listed",
  off_market: "outside the market’s range",
  one_sided: "quotes on one side only",
  other_season: "vol from another season",
  out_of_line: "far from the neighbouring months",
  parity_futures: "futures price read from options",
  parity_mismatch: "options disagree with the futures price",
  past_quoted_months: "runs past the quoted months",
  poor_fit: "far from the market’s vol",
  price_moved: "price far from its average",
  proxy: "proxy from free data",
  rate_extrapolated: "beyond the longest interest rate",
  rate_sensitive: "depends on an assumed interest rate",
  repeated_day: "prices repeat the day before",
  rough_quotes: "quotes near the money disagree",
  shipped_stretches: "tails stretched as for WTI",
  short_window: "too few days averaged",
  simulated: "simulated data",
  stale_curve: "old futures curve",
  stale_ovx: "old OVX",
  stale_returns: "no return for the trade date",
  stale_spot: "old spot price",
  stray_component: "a bound set by one stray component",
  strike_arbitrage: "fitted prices allow arbitrage",
  thin: "few option prices",
  thin_trading: "few options traded",
  tree_mismatch: "tree far from its own smile",
  unknown_liquidity: "trading volume unknown",
  vendor_vols: "from a vendor’s vols",
  vol_extrapolated: "beyond the longest vol",
  vol_held_flat: "vol held flat",
  wrong_settle: "futures settle out of line",
};

const flagWords = (flag) => report.flags[flag] ?? spaced(flag);
const plainWords = (flag) => flagWords(flag).replaceAll("`", "");
const flagTitle = (flag) => FLAG_TITLES[flag] ?? plainWords(flag);
const flagTitles = (flags) => flags.map(flagTitle).join("; ");

// The first pattern to match the whole of a parameter's name gives its words. Greek letters keep theirs.
const PARAMETER_WORDS = [
  ["risk_reversal_25", "25-delta risk reversal"],
  ["butterfly_25", "25-delta butterfly"],
  ["atm_vol", "at-the-money vol"],
  ["futures", "futures price"],
  ["ovx", "OVX"],
  ["mean_log_ovx", "mean of log OVX"],
  ["adjusted_r2", "adjusted R²"],
  ["window_days", "days averaged"],
  ["stay_(\\w+)", "chance of staying $1"],
  ["mass_(\\w+)", "chance $1 the strikes"],
  ["error_(\\w+)_strike", "error at the $1 strike"],
  ["(weight|mean|deviation)_(\\d)", "$1 of component $2"],
  ["se_(\\w+)", "standard error of $1"],
];
// Likewise for the whole of "model name" and a unit. PRICE stands for the product's.
const PARAMETER_UNITS = [
  ["normal vol|spline normal_.*", "PRICE a year"],
  ["spline origin", "PRICE"],
  ["spline deviation", "log of the price above the origin"],
  ["spline (atm_vol|variance_index|risk_reversal_25|butterfly_25)(_30d)?", "yearly vol, as a decimal"],
  ["spline quantile_skew(_30d)?", "from −1 to 1"],
  ["dvf.* tree_gap", "share of the at-the-money price"],
  ["dvf.* tree_slope_share", "share, from 0 to 1"],
  ["proxy (spot|curve_spot|front_settle)", "PRICE"],
  ["proxy price_age", "business days"],
  ["proxy ovx", "index points"],
  ["proxy mean_log_ovx", "log vol"],
  ["mixture fenced", "1 if fenced"],
  ["calibrated \\w+_stretch", "multiple of the tail’s width"],
  [".* (futures|mean|mean_\\d|\\w+_strike|error_.*|weighted_error)", "PRICE"],
  ["(quadratic|cubic) alpha|clewlow-strickland sigma0|.*[ _]vol", "yearly vol, as a decimal"],
  ["(quadratic|cubic) beta", "vol per PRICE"],
  ["(quadratic|cubic) gamma", "vol per (PRICE)²"],
  ["cubic delta", "vol per (PRICE)³"],
  ["dvf.* beta1", "log vol per PRICE"],
  ["dvf.* beta2", "log vol per (PRICE)²"],
  ["dvf.* sigma0", "log vol"],
  ["(dvf.*|clewlow-strickland) gamma|merton (.*lambda|jump_rate|.*c_\\w+)", "per year"],
  ["merton .*[ab]_sigma", "yearly variance"],
  ["merton (.*[ab]_delta|jump_variance)", "variance of the log jump"],
  ["merton (.*[ab]_k|jump_mean)|mixture mean_gap", "share of the price"],
  ["mixture deviation_\\d", "log price"],
  ["mixture (weight_\\d|w\\d|mass_\\w+)|.* adjusted_r2", "share, from 0 to 1"],
  ["garch omega|regime \\w+_variance", "daily variance"],
  ["regime stay_\\w+", "chance a day"],
  [".*_days", "days"],
  [".*_years", "years"],
  [".* (components|contracts|observations|returns|tree_repairs|tree_steps)", "count"],
  [".*", "no unit"],
];

const wholly = (pattern) => new RegExp(`^(?:${pattern})$`);

function parameterWords(name) {
  if (name.endsWith("_30d")) return `${parameterWords(name.slice(0, -4))} at 30 days`;
  if (name.startsWith("normal_")) return `${parameterWords(name.slice(7))} in normal vols`;
  const [pattern, words] = PARAMETER_WORDS.find(([each]) => wholly(each).test(name)) ?? [];
  return spaced(words ? name.replace(wholly(pattern), words) : name);
}

function parameterUnit(product, { model, name }) {
  const [, unit] = PARAMETER_UNITS.find(([pattern]) => wholly(pattern).test(`${model} ${name}`));
  return unit.replaceAll("PRICE", () => product.unit);
}
