-- The dates on which a product has rows in any of a list of input tables.
SELECT DISTINCT trade_date FROM digests WHERE product = ? AND list_contains(?, input) ORDER BY 1;
