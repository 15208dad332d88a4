-- The number of distinct fitted parameters that a product has on a date.
SELECT count(DISTINCT (model, name)) FROM parameters WHERE product = ? AND trade_date = ?;
