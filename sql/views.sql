-- Views over the tables of schema.sql.

-- Every value that lost to another: a `revision` by its own source, or a `conflict` between two sources.
CREATE VIEW disagreements AS
WITH pairs AS (
    SELECT 'futures' AS "table", trade_date AS date, concat_ws(' ', product, contract_month) AS item,
        new.settle AS value, new.source, new.file, old.settle AS other_value, old.source AS other_source,
        old.file AS other_file, old.line AS other_line
    FROM futures_superseded AS old JOIN futures AS new USING (trade_date, product, contract_month)
    UNION ALL
    SELECT 'options', trade_date, concat_ws(' ', symbol, contract_month, type, strike),
        new.settle, new.source, new.file, old.settle, old.source, old.file, old.line
    FROM options_superseded AS old JOIN options AS new USING (trade_date, symbol, contract_month, type, strike)
    UNION ALL
    SELECT 'rates', date, concat_ws(' ', instrument, maturity_days, 'days'),
        new.rate, new.source, new.file, old.rate, old.source, old.file, old.line
    FROM rates_superseded AS old JOIN rates AS new USING (date, instrument, maturity_days)
)
SELECT if(source = other_source, 'revision', 'conflict') AS kind, *
FROM pairs
WHERE abs(value - other_value) > 1e-9;
