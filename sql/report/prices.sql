-- The settle of product $1's nearest contract on each date up to $2. $3 is the source of simulated rows.
SELECT trade_date, min(contract_month) AS contract_month, arg_min(settle, contract_month) AS settle,
    (arg_min(source, contract_month) = $3)::INTEGER AS simulated
FROM futures WHERE product = $1 AND trade_date <= $2 GROUP BY ALL ORDER BY trade_date;
