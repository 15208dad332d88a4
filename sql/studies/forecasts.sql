-- Each date and month that was fitted $4 to $5 business days ahead, with the settle on its options' expiry. $1 to $3
-- are the product and the first and last dates.
WITH made AS (
    SELECT trade_date, product, contract_month, min(option_expiry) AS option_expiry,
        min(business_days) AS business_days, min(futures) AS futures
    FROM fits WHERE product = $1 AND trade_date BETWEEN $2 AND $3
        AND status = 'ok' AND business_days BETWEEN $4 AND $5 AND futures > 0 GROUP BY ALL
)
SELECT made.* EXCLUDE (product), settled.settle AS outcome
FROM made JOIN futures AS settled ON (settled.trade_date, settled.product, settled.contract_month)
    = (made.option_expiry, made.product, made.contract_month)
ORDER BY ALL;
