-- The at-the-money vol of each date and month. $1 to $3 are the product and the first and last dates.
SELECT trade_date, contract_month, vol AS implied FROM at_the_money
WHERE product = $1 AND trade_date BETWEEN $2 AND $3;
