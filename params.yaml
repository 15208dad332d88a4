# Every tunable of a Strikeband workspace. Edit this file, or pass --set key=value to `strikeband run`.
# Rates, vols, levels and shares are decimals: 5% is 0.05.

# The models to fit: `all` (every one that the data supports) or a list such as [eia, black].
models: all
# The model that answers when none is named. `auto` is spline where there are prices or vols by strike, and eia where there are
# only at-the-money vols or spline is not among the models. A day with only free data always gets the proxy.
default_model: auto

bands:
  # The confidence levels stored in the `bands` table.
  levels: [0.68, 0.95]
  # A band whose vol lies outside this range is flagged `extreme_vol`.
  min_plausible_vol: 0.05
  max_plausible_vol: 2.0
  # A fit with a larger kurtosis is flagged `extreme_tail`.
  max_plausible_kurtosis: 1000
  # A fit to options is flagged `poor_fit` when its vol is this many times above or below the at-the-money vol,
  max_vol_ratio: 1.2
  # or its widest band this many times wider or narrower than that vol would make it.
  max_width_ratio: 2.0
  # A band is flagged `off_market` when a bound lies this share of the futures price outside the market's own range,
  max_market_gap: 0.03
  # and `out_of_line` when a bound beyond the strikes lies this far from those of the neighbouring months.
  max_neighbour_gap: 0.1
  # Notes that your team wants to block a band too, such as [thin_trading]. `strikeband flags` lists them.
  block: []

# Bands for the average price over a period. Nothing here changes a fit.
average:
  # Publications and the report hold this many coming quarters and years, as far as the quotes reach,
  quarters: 4
  years: 2
  # and these periods, such as ["2027", "2026-11:2027-03"].
  periods: []
  # A band is blocked when a larger share of its days lies past the quoted months.
  max_unquoted_share: 0.25
  # Two factors move every contract. One fades at `decay` a year before the last trade, and starts at `near_weight`
  # times the other.
  decay: 1.0
  near_weight: 1.0
  correlation: 0.0

rates:
  # The continuously compounded rate of a day with no recent curve, used with a warning and the note `fallback_rate`.
  # null takes the rates that the day's European options imply, and 0.04 where there are none.
  fallback: null
  # How many calendar days old a curve may be.
  max_age_days: 7

quotes:
  # Both at-the-money strikes must lie within this share of the futures price.
  atm_range: 0.10
  # The most by which put-call parity may miss a month's futures price, as a share of it, before `parity_mismatch`.
  # A chain whose strikes agree closely is held to less.
  parity_tolerance: 0.02
  # Options with fewer calendar days to run get no implied vol.
  min_days: 1

validation:
  # A file with a larger share of bad rows is refused whole.
  max_bad_share: 0.10
  # Larger files are refused unread.
  max_file_mb: 2048
  # The same for what a zip, a gzip or a workbook unpacks to.
  max_unzipped_mb: 8192

sources:
  # When two sources give one value, the one listed first wins. "*" stands for all that are not listed, the
  # newest arrival first. Simulated data comes last.
  precedence: [cme, databento, treasury, fed, fred, cftc, eia, "*", barchart]

# Your own column names, where they are not the usual ones: for example `settle: PX_SETTLE`.
columns: {}

inputs:
  # A vendor's vol is rejected when it is this many times above or below the tenors on both sides of it.
  max_vol_ratio: 1.5
  # Weekly reports that came late. The report dated `first` came out on `resumed`. Those that fell due by `cleared`
  # are given that date, unless they are known to have followed `twice_a_week`.
  late_releases:
    cftc:
    - {first: "2013-10-01", resumed: "2013-10-25", cleared: "2013-11-08"}
    - {first: "2018-12-24", resumed: "2019-02-01", cleared: "2019-03-08", twice_a_week: true}
    - {first: "2023-01-31", resumed: "2023-02-24", cleared: "2023-03-21"}
    - {first: "2025-01-07", resumed: "2025-01-13"}
    - {first: "2025-09-30", resumed: "2025-11-19", cleared: "2025-12-31"}
    petroleum:
    - {first: "2010-02-05", resumed: "2010-02-12"}
    - {first: "2010-12-24", resumed: "2010-12-30"}
    - {first: "2012-10-26", resumed: "2012-11-01"}
    - {first: "2013-10-11", resumed: "2013-10-21"}
    - {first: "2018-11-30", resumed: "2018-12-06"}
    - {first: "2021-01-15", resumed: "2021-01-22"}
    - {first: "2022-06-17", resumed: "2022-06-29"}
    - {first: "2023-11-03", resumed: "2023-11-15"}
    - {first: "2025-12-19", resumed: "2025-12-29"}
    gas:
    - {first: "2010-02-05", resumed: "2010-02-12"}
    - {first: "2013-10-11", resumed: "2013-10-22"}
    - {first: "2018-11-30", resumed: "2018-12-07"}
    - {first: "2021-01-15", resumed: "2021-01-22"}
    - {first: "2023-11-03", resumed: "2023-11-16"}
    - {first: "2025-12-19", resumed: "2025-12-29"}

services:
  timeout_seconds: 60
  retries: 4
  # The first retry waits this long, and each later one twice as long, unless the service says how long.
  retry_seconds: 2
  # How far back a first `pull` reaches when it is given no --from.
  first_pull_days: 400
  # A later `pull` asks again for this many days that it already has, to catch revisions.
  overlap_days: 28
  treasury:
    url: https://home.treasury.gov
  fred:
    url: https://fred.stlouisfed.org
    # Treasury rates, SOFR, and what the proxy needs: OVXCLS and DCOILWTICO.
    series: [DTB3]
    # FRED leaves some programs unanswered, so a pull gives it up after this much silence in all.
    silence_seconds: 40
  # The workbook of EIA's Short-Term Energy Outlook, with its forecasts and its futures curve. It needs no key.
  outlook:
    url: https://www.eia.gov
    # Whether a `pull` that names no source includes it.
    by_default: false
  cftc:
    url: https://publicreporting.cftc.gov
    # Of legacy, legacy_combined, disaggregated and disaggregated_combined.
    reports: [legacy, disaggregated]
  # The key comes from the environment variable EIA_API_KEY.
  eia:
    url: https://api.eia.gov
    # Each series with its route.
    series:
      WCESTUS1: petroleum/stoc/wstk
      WCRFPUS2: petroleum/sum/sndw
      WCRIMUS2: petroleum/move/wkly
      NW2_EPG0_SWO_R48_BCF: natural-gas/stor/wkly
      NW2_EPG0_SWO_R31_BCF: natural-gas/stor/wkly
      NW2_EPG0_SWO_R33_BCF: natural-gas/stor/wkly
  # The key comes from DATABENTO_API_KEY.
  databento:
    url: https://hist.databento.com
    dataset: GLBX.MDP3
    # Products and option symbols that the dataset lacks: LN is only a clearing code.
    left_out: [LN]
    # In dollars. A pull that would cost more buys nothing.
    max_cost: 0

report:
  # Levels that the page offers on its detailed dates, besides `bands.levels`.
  levels: [0.5, 0.68, 0.8, 0.9, 0.95, 0.99]
  # A month fitted to fewer option prices than this is marked thin.
  thin_quotes: 8
  # Past this many bands and charted parameters, the page keeps older dates by the week and then by the month.
  max_bands: 200000
  # The report's date always has densities, smiles and the calculator. The dates a week and a month
  # earlier have them too, while the fits of all detailed dates number no more than this.
  max_detailed_fits: 1000
  # Longer lists of files, rejected rows or a study's results are cut short on the page, which says so.
  max_table_rows: 1000

tracking:
  # MLflow stores metrics slowly, so a long run logs them on evenly spread dates. Its metrics.csv has every date.
  # The most dates for one product and model:
  max_steps: 250
  # The most values for all of them together:
  max_values: 30000

retention:
  # With a number, each run ends by removing the MLflow tables and charts of the runs before that many latest ones.
  # Publications, model versions and pinned data stay whole. `strikeband prune --keep-runs N` shows what would go.
  keep_runs: null

# What `strikeband serve` does. A failure is also posted to the environment's STRIKEBAND_WEBHOOK_URL, if that is set.
schedule:
  # When the daily flow runs, in the exchange's time zone. A day's final settlements reach most users overnight.
  cron: "0 6 * * 1-5"
  timezone: America/New_York
  # A trade date's quotes are due at this time, this many business days later. From then, their absence is a failure.
  data_due: "05:30"
  due_days_later: 1
  # The services to pull first, such as [treasury, cftc, eia].
  pull: []
  # New files in this folder are ingested. A relative path starts at the workspace.
  watch: inbox
  # A file is read once it has not changed for this long.
  quiet_seconds: 10
  # The model and the products to publish. `auto` is the default model, which a product keeps once it is published.
  # No products means all that have quotes.
  model: auto
  products: []
  # Only this many nearest months. null means all. A blocked month after the nearest is withheld, and listed in the manifest.
  months: null
  # Blocking flags to publish anyway, or [all]. missing_months, for a day that lacks half of its months, must be named.
  allow: []
  # For this many business days, every run tries again a day that could not be published; after that, only when its inputs change.
  retry_days: 10
  # How long to wait for another writer.
  wait_seconds: 3600
  # Whether to end each run with `strikeband push`, to the remote of the last push.
  push: false
  # Whether to post the headline bands to the webhook after a run that went well.
  notify_success: false

calendar:
  # NYMEX's days without settlements, besides weekends and the exchange's regular holidays.
  closures: ["2001-09-11", "2001-09-12", "2001-09-13", "2001-12-24", "2003-11-28", "2003-12-26", "2004-01-02", "2004-06-11", "2004-11-26", "2004-12-31", "2005-11-25", "2006-07-03", "2006-11-24"]
  # Closures that the exchange still counted as business days when it fixed futures' last trading days.
  counted_for_expiry: ["2003-11-28"]

# Add `HO: builtin`, `RB: builtin` or `BZ: builtin` for heating oil, gasoline or Brent.
products:
  CL:
    name: WTI crude oil
    unit: $/bbl
    # Other codes that its futures go by.
    roots: [WTI, CLE]
    # No contract trades for more years than this.
    max_years_listed: 12
    # The contract's code in the CFTC's reports.
    cftc_code: "067651"
    # Its spot price's series in EIA's Short-Term Energy Outlook.
    outlook_series: WTIPUUS
    # Count back `business_days_before` from the last business day on or before `day`,
    # in the month that lies `months_before` delivery.
    futures_expiry: {months_before: 1, day: 25, business_days_before: 3}
    # Options end this many business days before their futures.
    option_days_before: 3
    # By option symbol. `strike_scale` is what CME's text report multiplies strikes by.
    options:
      LO: {exercise: american, tick: 0.01, strike_scale: 100}
    # Last trading days that depart from the rules, by contract month.
    futures_exceptions:
      2005-12: "2005-11-18"
      2006-12: "2006-11-17"
      2007-12: "2007-11-16"
      2008-01: "2007-12-18"
      2011-12: "2011-11-18"
      2012-12: "2012-11-16"
    option_exceptions: {}
  NG:
    name: Henry Hub natural gas
    # Swaps settle on each delivery month's last trading day, and not on the `daily` mean of the front month.
    settle: last-day
    # Gas's seasons loosen the tie between its months: their correlation falls at this rate for each year between them.
    month_decorrelation: 0.12
    # Its vol rises into each winter. The models from past returns are therefore blocked past 61 days.
    seasonal: true
    unit: $/MMBtu
    roots: [NATGAS, NGE]
    max_years_listed: 14
    cftc_code: "023651"
    outlook_series: NGHHUUS
    futures_expiry: {months_before: 1, day: last, business_days_before: 2}
    option_days_before: 1
    # Models use a European chain where a month has one, and among equals the symbol listed first.
    options:
      LN: {exercise: european, tick: 0.0001, strike_scale: 1000}
      LNE: {exercise: european, tick: 0.0001, strike_scale: 1000}
      "ON": {exercise: american, tick: 0.001, strike_scale: 1000}
    futures_exceptions:
      2004-12: "2004-11-24"
      2005-01: "2004-12-28"
      2008-12: "2008-11-24"
      2009-12: "2009-11-24"
      2010-12: "2010-11-24"
      2011-01: "2010-12-28"
    option_exceptions: {}

eia:
  # Business days over which the futures price and the vol are averaged.
  window_days: 5
  # Months with this many business days to go, or fewer, get no band.
  cutoff_days: 10
  # The note `price_moved`: the day's price lies this many of the band's standard deviations from the average.
  max_move: 0.5
  # The note `thin_trading`: fewer options than this traded on the day within 10% of the futures price.
  min_volume: 50

wisd:
  # Options count when they traded at least this often and are struck within this share of the futures price.
  min_volume: 5
  strike_range: 0.25

mixture:
  # Months with this many business days to go, or fewer, get no band.
  cutoff_days: 5
  # The strikes that one, two and three components need.
  min_strikes: [3, 7, 11]
  # Whether the mixture's mean is held at the futures price.
  tie_mean: false
  # A free mean further than this share from the futures price is flagged `mean_gap`.
  max_mean_gap: 0.01
  # Each component's chance of passing F * ceiling^(1 + sqrt(years)) is kept under 5%.
  ceiling: 5.0
  # The band's uncertainty comes from this many refits, each with every price moved within its tick. 0 for none.
  perturbations: 12

lognormal:
  # As for `mixture`, whose benchmark this is.
  cutoff_days: 5
  min_strikes: 3
  max_mean_gap: 0.01

quadratic:
  # Options count when they are worth this much more than their exercise value. Other products: five ticks.
  min_premium: {CL: 0.05, NG: 0.0025}
  # Whether out-of-the-money puts are fitted in place of calls in the money. The paper fits calls alone.
  out_of_the_money_puts: true

# As for `quadratic`.
cubic:
  min_premium: {CL: 0.05, NG: 0.0025}
  out_of_the_money_puts: true

merton:
  # These two are as for `quadratic`.
  min_premium: {CL: 0.05, NG: 0.0025}
  out_of_the_money_puts: true
  # Whether each month has its own diffusion variance, in place of the paper's one fading curve: true, false, or
  # `seasonal` for the products that are.
  free_diffusion: seasonal
  # The lowest rate of decay `c`, a year. The paper allows negative ones, which explode at long maturities.
  min_decay: 0.0
  # The most jumps a year.
  max_jump_rate: 10.0

dvf-atm:
  # These three switches make Byers's eight scenarios.
  traded_only: true
  out_of_the_money_only: false
  drop_prompt: true
  # Options with fewer calendar days to go are left out of the regression.
  min_days: 10
  # The implied tree's steps, and how its input options are priced: european (Black), american
  # (Bjerksund-Stensland, as Byers did) or binomial (Cox-Ross-Rubinstein, as Derman and Kani did).
  tree_steps: 30
  tree_inputs: european
  # A tree whose prices miss its smile's by more than this share of the at-the-money price is flagged `tree_mismatch`.
  tree_tolerance: 0.05

# As for `dvf-atm`.
dvf-sigma0:
  traded_only: true
  out_of_the_money_only: false
  drop_prompt: true
  min_days: 10
  tree_steps: 30
  tree_inputs: european
  tree_tolerance: 0.05

clewlow-strickland:
  # Traded options count when they are struck within this share of the futures price.
  strike_range: 0.10

normal:
  # The at-the-money options must be struck within this many standard deviations of the futures price.
  max_deviations: 2.0

historical:
  # The business days of returns in the rolling window, and how many of them a contract must have.
  window_days: 30
  min_returns: 14
  # Whether months with a futures settle and no options or vols get a band too.
  every_month: false

garch:
  # Estimated on this many business days to the end of last month, of which `min_returns` must have a return.
  window_days: 1260
  min_returns: 250
  # Other months are scaled by their vol relative to the prompt contract's over this many business days.
  relative_days: 60
  every_month: false

# As for `garch`.
egarch:
  window_days: 1260
  min_returns: 250
  relative_days: 60
  every_month: false

regime:
  window_days: 1260
  min_returns: 250
  relative_days: 60
  every_month: false

calibrated:
  # No band until this many contracts have expired with vols and an expiry-day settle loaded.
  min_contracts: 48
  # The correction from N contracts is weighed by N / (N + prior_contracts).
  prior_contracts: 25
  # Bands up to this level are left as they are.
  centre_level: 0.68
  # Each tail is stretched to match past outcomes at this level.
  tail_level: 0.95
  # Months with this many business days to go, or fewer, get no band.
  cutoff_days: 10
  # It learns from forecasts up to this many business days ahead. Later months are flagged `beyond_learnt_horizon`.
  max_days: 262
  # The least stretches for a product on trade dates after `learnt_until`. Crude's were learnt from WTI since 2007.
  shipped:
    CL: {lower: 3.0, upper: 1.0, learnt_until: "2025-02-24", centre_level: 0.68}

proxy:
  # Whether it is also fitted on days that have option prices or a vendor's vols.
  every_day: false
  # Months with this many business days to go, or fewer, get no band.
  cutoff_days: 10
  # With no futures curve, this many months get the spot price. Those over 61 days ahead are blocked.
  months_without_curve: 12
  # An input that is more calendar days old than this blocks the bands that use it.
  max_ovx_age_days: 7
  max_spot_age_days: 14
  max_curve_age_days: 62
  # A higher OVX blocks every band.
  high_ovx: 80
  # At each tenor the vol is exp(a + b*x + c*m), where x is ln(OVX/100) and m is its mean over 252 values.
  tenor_days: [30, 61, 91, 183, 365, 730]
  a: [0.0336, -0.0190, -0.0726, -0.1683, -0.3772, -0.6251]
  b: [1.0454, 0.9023, 0.7558, 0.5748, 0.4138, 0.2716]
  c: [0.0485, 0.1584, 0.2579, 0.3695, 0.4103, 0.4360]

# For `strikeband study`. Nothing here changes a fit.
studies:
  # The models and products to study; empty for all. The first and last trade dates; null for all.
  models: []
  products: []
  first: null
  last: null
  # Unless `models` names it, a model is left out of a comparison that it would cut to under this share.
  min_common_share: 0.25
  # Forecasts count from `min_days` business days ahead, in groups that end at each of `horizons`.
  min_days: 11
  horizons: [21, 63, 126, 262]
  # A test or a regression needs this many observations.
  min_sample: 10
  # Lags in the standard errors of daily pricing errors and profits.
  daily_lags: 10
  bootstrap:
    # Trade dates are resampled in blocks of this many, which should span the longest horizon.
    block_days: 262
    draws: 2000
    level: 0.90
    seed: 1
  coverage:
    # Scores are also given as ratios to this model's.
    benchmark: eia
    pinball_quantiles: [0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975]
    pit_bins: 20
  forecast:
    # Prices behind Cahill's historical vol.
    historical_prices: 15
    # Moving averages of the price to try as forecasts.
    average_days: [15, 30]
    # A realised vol needs settles on this share of the days to expiry.
    min_settled_share: 0.9
  pricing:
    # Every model is tested against each of these.
    benchmarks: [black, clewlow-strickland]
    # The upper tail starts at this multiple of the futures price.
    tail_multiple: 1.25
  richness:
    # Used unless `studies.models` names others.
    models: [quadratic, cubic, merton]
    # Whether those three are refitted as in the paper, to calls alone. If not, the stored fits are studied.
    as_in_paper: true
    # These are hedged in delta and vega, the others in delta.
    vega_hedged: [merton]
    # Calls with less time value than this many ticks are passed over.
    min_value_ticks: 5
    # An option is rich or cheap when it is further than this from the model's price.
    min_gap_ticks: 0.5
  hedging:
    # The strike is the listed one nearest to this share out of the money, if it lies within `strike_tolerance` of that.
    out_of_the_money: 0.05
    strike_tolerance: 0.03
    # The month is the one whose options end nearest the horizon, if within this many calendar days.
    expiry_tolerance_days: 46
    # A smaller delta sizes no hedge.
    min_delta: 0.05
    # Dollars a contract.
    futures_fee: 100
    option_fee: 3.5
    exposures:
      CL: {quantity: 10000, contract_size: 1000, months: 3, buyer: refiner}
      NG: {quantity: 1000000, contract_size: 10000, months: 6, buyer: utility}
  factors:
    # Momentum is the front month's mean price over the short window, over that of the long one.
    short_days: 20
    long_days: 60
    # Of the CFTC's reports for one week, the first listed is used.
    reports: [disaggregated, legacy]
    # A weekly figure serves for this many calendar days after its release.
    max_age_days: 21
    # Each equation takes up to this many moving-average terms, chosen by BIC.
    max_ma_terms: 4
    # Lags in the standard errors, in trade dates.
    hac_days: 126
    # Trade dates that a regression needs.
    min_days: 120
    # The first of each `series` that is loaded is used. For production instead of stocks, put WCRFPUS2 under `domestic`.
    # A `share` is of `capacity` where you add one, else of the highest level so far.
    # A `change` is the week's: a series of changes as it is, or the difference of two weeks' levels.
    products:
      CL:
        seasons: four
        fundamentals:
          domestic: {series: [WCESTUS1], form: log}
          imports: {series: [WCRIMUS2], form: log}
      NG:
        seasons: storage
        fundamentals:
          east: {series: [NW2_EPG0_SWO_R31_BCF], form: share}
          producing: {series: [NW2_EPG0_SWO_R33_BCF], form: share}
  event:
    # Or pass --date.
    dates: []
    # Trade dates between the event and the days that it is compared with.
    days_before: 1
    days_after: 1
    # The tails start this share below and above the futures price before the event.
    move: 0.25
