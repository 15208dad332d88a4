-- Each product's prices that are dated after $1: their first and last dates, and their files.
SELECT product, min(trade_date), max(trade_date), list(DISTINCT arrival ORDER BY arrival), list(DISTINCT file ORDER BY file)
FROM (
    SELECT product, trade_date, arrival, file FROM options
    UNION ALL SELECT product, trade_date, arrival, file FROM futures
    UNION ALL SELECT product, trade_date, arrival, file FROM vol_quotes
)
WHERE trade_date > $1 GROUP BY product ORDER BY product;
