-- The number of distinct fitted parameters that a product has on a date, but for those whose names match a pattern.
SELECT count(DISTINCT (model, name)) FROM parameters
WHERE product = ? AND trade_date = ? AND NOT regexp_full_match(name, ?);
