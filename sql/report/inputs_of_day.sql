-- The input tables in which a product has rows on a date.
SELECT list(input) FROM digests WHERE product = ? AND trade_date = ?;
