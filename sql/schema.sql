-- The columns of every table. Rows live in Parquet files; the database holds views over them.
-- An input row names its `source`, and the `file`, `line` and `arrival` number that it came from.
-- `price_kind` is null for a settlement, `last` for a last trade, and `mid` for the middle of a bid and an ask.

CREATE TABLE futures (
    trade_date DATE, product TEXT, contract_month TEXT, settle DOUBLE, volume BIGINT, open_interest BIGINT,
    source TEXT, file TEXT, line BIGINT, arrival BIGINT, price_kind TEXT
);

CREATE TABLE options (
    trade_date DATE, product TEXT, symbol TEXT, contract_month TEXT, option_expiry DATE, type TEXT,
    strike DOUBLE, settle DOUBLE, volume BIGINT, open_interest BIGINT,
    source TEXT, file TEXT, line BIGINT, arrival BIGINT, price_kind TEXT
);

-- A vendor's Black vols, as decimals. A row has a month or a tenor, and a strike or a moneyness (strike over futures).
-- If it was quoted by delta, `delta` is that of the out-of-the-money option: negative for a put.
CREATE TABLE vol_quotes (
    trade_date DATE, product TEXT, contract_month TEXT, tenor_days BIGINT, strike DOUBLE, moneyness DOUBLE, vol DOUBLE,
    source TEXT, file TEXT, line BIGINT, arrival BIGINT, delta DOUBLE
);

-- `rate` is continuously compounded. `instrument` is bill (a discount quote), yield or overnight.
CREATE TABLE rates (
    date DATE, maturity_days BIGINT, rate DOUBLE, instrument TEXT,
    source TEXT, file TEXT, line BIGINT, arrival BIGINT
);

-- In contracts. Speculators are the legacy report's non-commercials, or the disaggregated report's managed money.
CREATE TABLE positions (
    product TEXT, report TEXT, as_of DATE, released DATE, open_interest BIGINT, hedger_long BIGINT,
    hedger_short BIGINT, spread BIGINT, speculator_long BIGINT, speculator_short BIGINT,
    source TEXT, file TEXT, line BIGINT, arrival BIGINT
);

-- `released` is when the week's figure first came out; `vintage` is the date of the edition, where the file gives one.
-- `measure` is null for a level or a flow, and `change` for the change from the week before.
CREATE TABLE inventories (
    series TEXT, source TEXT, week_ending DATE, released DATE, value DOUBLE, unit TEXT, vintage DATE,
    file TEXT, line BIGINT, arrival BIGINT, measure TEXT
);

-- A forecast of the month's average spot price.
CREATE TABLE forecasts (
    product TEXT, issued DATE, month TEXT, price DOUBLE,
    source TEXT, file TEXT, line BIGINT, arrival BIGINT
);

-- Futures prices, and at-the-money vols where given, that EIA averaged over the five trading days to `as_of`.
-- They are no day's settlements, so they are kept apart from `futures` and `vol_quotes`.
CREATE TABLE averaged_curves (
    as_of DATE, product TEXT, contract_month TEXT, released DATE, price DOUBLE, vol DOUBLE,
    source TEXT, file TEXT, line BIGINT, arrival BIGINT
);

-- Daily spot prices, which are no contract's settlements. `released` is when EIA published the day's price.
CREATE TABLE spot_prices (
    date DATE, product TEXT, released DATE, price DOUBLE,
    source TEXT, file TEXT, line BIGINT, arrival BIGINT
);

-- Cboe's crude oil volatility index, OVX, in its own points: 40 is a vol of 40%.
CREATE TABLE vol_indexes (
    date DATE, product TEXT, released DATE, value DOUBLE,
    source TEXT, file TEXT, line BIGINT, arrival BIGINT
);

-- Last trading days of options, from a user's list. `delivery` is the contract month's first day.
CREATE TABLE expiries (
    delivery DATE, product TEXT, contract_month TEXT, option_expiry DATE,
    source TEXT, file TEXT, line BIGINT, arrival BIGINT
);

-- What each of Databento's instrument numbers stands for. `type` is futures, call or put.
CREATE TABLE instruments (
    expiry DATE, instrument_id BIGINT, listed DATE, product TEXT, symbol TEXT, contract_month TEXT, type TEXT,
    strike DOUBLE, source TEXT, file TEXT, line BIGINT, arrival BIGINT
);

CREATE TABLE rejects (file TEXT, line BIGINT, reason TEXT, arrival BIGINT);

-- `validation` is JSON: for each table, the rows checked and how many failed each expectation.
-- `objections` says why this release would refuse a file that an earlier one accepted.
-- `dates` is JSON, with the first and last date of the file's rows in each table.
CREATE TABLE files (
    arrival BIGINT, file TEXT, sha256 TEXT, format TEXT, accepted BIGINT, rejected BIGINT, skipped BIGINT,
    notes TEXT, validation TEXT, objections TEXT, dates TEXT
);

-- A hash of each day's rows of an input table, from which a run tells what changed.
CREATE TABLE digests (trade_date DATE, product TEXT, input TEXT, digest UBIGINT);

CREATE TABLE implied_vols (
    trade_date DATE, product TEXT, symbol TEXT, contract_month TEXT, option_expiry DATE, type TEXT,
    strike DOUBLE, black_vol DOUBLE, american_vol DOUBLE, reason TEXT
);

CREATE TABLE at_the_money (
    trade_date DATE, product TEXT, contract_month TEXT, symbol TEXT, option_expiry DATE, business_days BIGINT,
    futures DOUBLE, vol DOUBLE, flags TEXT
);

-- A row with no month says that the day's data does not support the model.
-- `flags` holds those of the fit and of all its stored bands. The strikes are the outermost with a usable quote.
CREATE TABLE fits (
    trade_date DATE, product TEXT, model TEXT, contract_month TEXT, status TEXT, reason TEXT, quotes BIGINT,
    rmse DOUBLE, flags TEXT, option_expiry DATE, futures_expiry DATE, business_days BIGINT, futures DOUBLE,
    rate DOUBLE, american BOOLEAN, mean DOUBLE, deviation DOUBLE, skew DOUBLE, kurtosis DOUBLE, vol_30d DOUBLE,
    vol_6m DOUBLE, strike_arbitrage BIGINT, calendar_arbitrage BIGINT, lowest_strike DOUBLE, highest_strike DOUBLE
);

-- A row with no month belongs to a fit across the day's months.
CREATE TABLE parameters (
    trade_date DATE, product TEXT, model TEXT, contract_month TEXT, name TEXT, value DOUBLE
);

-- The errors are the standard deviations of the bounds, for models that measure them.
-- `lower_min` to `upper_max` are the market's own range for each bound, null where open.
-- `usable` is false when one of the flags blocks.
CREATE TABLE bands (
    trade_date DATE, product TEXT, model TEXT, contract_month TEXT, option_expiry DATE, business_days BIGINT,
    futures DOUBLE, vol DOUBLE, level DOUBLE, lower DOUBLE, upper DOUBLE, flags TEXT, lower_error DOUBLE,
    upper_error DOUBLE, lower_min DOUBLE, lower_max DOUBLE, upper_min DOUBLE, upper_max DOUBLE, usable BOOLEAN
);

-- The inputs, parameters and code behind each step (a model, `at_the_money` or `implied_vols`), as one hash.
CREATE TABLE computed (trade_date DATE, product TEXT, step TEXT, fingerprint TEXT);
