-- The products that have a volatility index, and whether there is any spot price.
SELECT (SELECT list(DISTINCT product) FROM vol_indexes), EXISTS (FROM spot_prices);
