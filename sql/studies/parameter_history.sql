-- Model $4's parameters by date: those of the whole day, and those of the nearest month with $5 business days to go. $1
-- to $3 are the product and the first and last dates.
WITH nearest AS (
    SELECT trade_date, product, model, min(contract_month) AS nearest FROM fits
    WHERE product = $1 AND trade_date BETWEEN $2 AND $3
        AND model = $4 AND status = 'ok' AND business_days >= $5 GROUP BY ALL
)
SELECT trade_date, name, value FROM parameters JOIN nearest USING (trade_date, product, model)
WHERE coalesce(contract_month, nearest) = nearest ORDER BY contract_month NULLS FIRST;
