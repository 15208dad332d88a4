-- The results of model $2 for product $1 from the date $3 to $4, with the bands at the stored level nearest to $5.
-- `futures` is the day's own price, even where the band is drawn around an average. Only `spline` stores a skew.
WITH own AS (
    FROM bands WHERE product = $1 AND model = $2 AND trade_date BETWEEN $3 AND $4
), skews AS (
    FROM parameters WHERE product = $1 AND model = $2 AND name = 'risk_reversal_25'
)
SELECT trade_date, contract_month, own.option_expiry - trade_date AS days, own.level, fits.futures, own.vol,
    skews.value AS skew, own.lower, own.upper, coalesce(own.flags, '') AS flags
FROM own
JOIN fits USING (trade_date, product, model, contract_month)
LEFT JOIN skews USING (trade_date, product, model, contract_month)
WHERE own.level = (SELECT arg_min(level, (abs(level - $5), -level)) FROM own)
ORDER BY trade_date, contract_month;
