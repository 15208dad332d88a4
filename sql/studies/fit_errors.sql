-- The number of quotes and the RMSE of each of model $4's good fits. $1 to $3 are the product and the first and last
-- dates.
SELECT trade_date, contract_month, quotes, rmse FROM fits
WHERE product = $1 AND trade_date BETWEEN $2 AND $3 AND model = $4 AND status = 'ok';
