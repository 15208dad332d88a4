-- The models that have a good fit. $1 to $3 are the product and the first and last dates.
SELECT DISTINCT model FROM fits WHERE product = $1 AND trade_date BETWEEN $2 AND $3 AND status = 'ok';
