-- The flags of every fit on the dates $4. $1 to $3 are the product and the first and last dates.
SELECT model, contract_month, trade_date, flags FROM fits
WHERE product = $1 AND trade_date BETWEEN $2 AND $3 AND trade_date IN (SELECT unnest($4::DATE[]));
