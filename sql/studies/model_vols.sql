-- Model $4's vol for each date and month. $1 to $3 are the product and the first and last dates.
SELECT DISTINCT trade_date, contract_month, vol FROM bands
WHERE product = $1 AND trade_date BETWEEN $2 AND $3 AND model = $4;
