-- The reason given with model $4's latest fit. $1 to $3 are the product and the first and last dates.
SELECT reason FROM fits WHERE product = $1 AND trade_date BETWEEN $2 AND $3 AND model = $4
ORDER BY trade_date DESC, contract_month LIMIT 1;
