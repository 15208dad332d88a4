-- The settle of a product's nearest contract on each date.
SELECT trade_date, arg_min(settle, contract_month) AS settle FROM futures WHERE product = ? GROUP BY 1 ORDER BY 1;
