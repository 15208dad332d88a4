-- The number of months that model $4 fitted on each date. $1 to $3 are the product and the first and last dates.
SELECT trade_date, count(*) AS months FROM fits
WHERE product = $1 AND trade_date BETWEEN $2 AND $3 AND model = $4 AND status = 'ok' GROUP BY 1;
