-- The fitted dates; with $4 true, only those that have option prices. $1 to $3 are the product and the first and last
-- dates.
SELECT DISTINCT trade_date FROM fits
WHERE product = $1 AND trade_date BETWEEN $2 AND $3
    AND (NOT $4 OR trade_date IN (SELECT trade_date FROM options WHERE product = $1))
ORDER BY 1;
