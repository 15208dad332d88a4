-- The terms and parameters of model $4's good fits with at most $5 business days to go, on the dates $6 or on all. The
-- first columns are the fields of `Terms`, in order. $1 to $3 are the product and the first and last dates.
WITH chosen AS (
    FROM fits WHERE product = $1 AND trade_date BETWEEN $2 AND $3
        AND model = $4 AND status = 'ok' AND business_days <= $5
        AND ($6::DATE[] IS NULL OR trade_date IN (SELECT unnest($6::DATE[])))
), listed AS (
    SELECT trade_date, contract_month, list(name) AS names, list(coalesce(value, 'NaN')) AS numbers
    FROM parameters SEMI JOIN chosen USING (trade_date, product, model, contract_month) GROUP BY ALL
)
SELECT trade_date, contract_month, option_expiry, futures_expiry, business_days, futures, rate, american, names, numbers
FROM chosen LEFT JOIN listed USING (trade_date, contract_month) ORDER BY trade_date, contract_month;
