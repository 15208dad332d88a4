-- The view of every value that lost to another: a `revision` by its own source, or a `conflict` between two sources.
-- A preliminary settlement that its final replaced is no disagreement. Older tables lack `price_kind` or `delta`.
WITH no_kind AS (
    SELECT NULL::TEXT AS price_kind LIMIT 0
), old_futures AS (
    FROM (FROM futures_superseded UNION ALL BY NAME FROM no_kind) WHERE price_kind IS DISTINCT FROM 'preliminary'
), old_options AS (
    FROM (FROM options_superseded UNION ALL BY NAME FROM no_kind) WHERE price_kind IS DISTINCT FROM 'preliminary'
), no_delta AS (
    SELECT NULL::DOUBLE AS delta LIMIT 0
), pairs AS (
    SELECT 'futures' AS "table", trade_date AS date, concat_ws(' ', product, contract_month) AS item,
        new.settle AS value, new.source, new.file, old.settle AS other_value, old.source AS other_source,
        old.file AS other_file, old.line AS other_line
    FROM old_futures AS old JOIN futures AS new USING (trade_date, product, contract_month)
    UNION ALL
    SELECT 'options', trade_date, concat_ws(' ', symbol, contract_month, type, strike),
        new.settle, new.source, new.file, old.settle, old.source, old.file, old.line
    FROM old_options AS old JOIN options AS new USING (trade_date, symbol, contract_month, type, strike)
    UNION ALL
    SELECT 'rates', date, concat_ws(' ', instrument, maturity_days, 'days'),
        new.rate, new.source, new.file, old.rate, old.source, old.file, old.line
    FROM rates_superseded AS old JOIN rates AS new USING (date, instrument, maturity_days)
    UNION ALL
    SELECT 'vol_quotes', new.trade_date,
        concat_ws(' ', new.product, new.contract_month, new.tenor_days || ' days', new.strike, new.moneyness),
        new.vol, new.source, new.file, old.vol, old.source, old.file, old.line
    FROM (FROM vol_quotes_superseded UNION ALL BY NAME FROM no_delta) AS old
    JOIN (FROM vol_quotes UNION ALL BY NAME FROM no_delta) AS new
        ON old.trade_date = new.trade_date AND old.product = new.product
        AND old.contract_month IS NOT DISTINCT FROM new.contract_month
        AND old.tenor_days IS NOT DISTINCT FROM new.tenor_days
        AND old.delta IS NOT DISTINCT FROM new.delta
        AND coalesce(old.delta, old.strike) IS NOT DISTINCT FROM coalesce(new.delta, new.strike)
        AND coalesce(old.delta, old.moneyness) IS NOT DISTINCT FROM coalesce(new.delta, new.moneyness)
    UNION ALL
    SELECT 'positions', as_of,
        concat_ws(' ', product, report, unnest(['open_interest', 'hedger_long', 'hedger_short', 'spread'])),
        unnest([new.open_interest, new.hedger_long, new.hedger_short, new.spread]), new.source, new.file,
        unnest([old.open_interest, old.hedger_long, old.hedger_short, old.spread]), old.source, old.file, old.line
    FROM positions_superseded AS old JOIN positions AS new USING (as_of, product, report)
    UNION ALL
    SELECT 'inventories', week_ending, series,
        new.value, new.source, new.file, old.value, old.source, old.file, old.line
    FROM inventories_superseded AS old JOIN inventories AS new USING (week_ending, series)
    UNION ALL
    SELECT 'forecasts', issued, concat_ws(' ', product, month),
        new.price, new.source, new.file, old.price, old.source, old.file, old.line
    FROM forecasts_superseded AS old JOIN forecasts AS new USING (issued, product, month)
    UNION ALL
    SELECT 'averaged_curves', as_of, concat_ws(' ', product, contract_month),
        new.price, new.source, new.file, old.price, old.source, old.file, old.line
    FROM averaged_curves_superseded AS old JOIN averaged_curves AS new USING (as_of, product, contract_month)
    UNION ALL
    SELECT 'spot_prices', date, product,
        new.price, new.source, new.file, old.price, old.source, old.file, old.line
    FROM spot_prices_superseded AS old JOIN spot_prices AS new USING (date, product)
    UNION ALL
    SELECT 'vol_indexes', date, product,
        new.value, new.source, new.file, old.value, old.source, old.file, old.line
    FROM vol_indexes_superseded AS old JOIN vol_indexes AS new USING (date, product)
)
SELECT if(source = other_source, 'revision', 'conflict') AS kind, *
FROM pairs
WHERE abs(value - other_value) > 1e-9;
