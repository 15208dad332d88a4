# Every tunable of a Strikeband workspace. Edit this file, or pass --set key=value to `strikeband run`.
# Rates, vols, levels and shares are decimals: 5% is 0.05.

# The models to fit: `all` (every one that the data supports) or a list such as [eia, black].
models: all

bands:
  # The confidence levels stored in the `bands` table.
  levels: [0.68, 0.95]
  # A band whose vol lies outside this range is flagged `extreme_vol`.
  min_plausible_vol: 0.05
  max_plausible_vol: 2.0

rates:
  # Continuously compounded. Used, with a warning and the flag `fallback_rate`, when no curve is recent enough.
  fallback: 0.04
  # How many calendar days old a curve may be.
  max_age_days: 7

quotes:
  # Both at-the-money strikes must lie within this share of the futures price.
  atm_range: 0.10
  # A month is flagged `parity_mismatch` when put-call parity misses its futures price by more than this share.
  parity_tolerance: 0.02
  # Options with fewer calendar days to run get no implied vol.
  min_days: 1

validation:
  # A file with a larger share of bad rows is refused whole.
  max_bad_share: 0.10
  # Larger files are refused unread.
  max_file_mb: 2048

sources:
  # When two sources give one value, the one listed first wins. Unlisted sources come next, the newest
  # arrival first, and simulated data comes last.
  precedence: [cme, treasury]

calendar:
  # Days without settlements, besides weekends and the exchange's regular holidays.
  closures: ["2001-09-11", "2001-09-12", "2001-09-13", "2004-06-11"]

products:
  CL:
    name: WTI crude oil
    unit: $/bbl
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
    unit: $/MMBtu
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
