-- The stored parameters of product $1 on the dates $2: those of a whole day, and those of its nearest fitted month.
-- Names that match $3 are left out.
WITH nearest AS (
    SELECT trade_date, model, min(contract_month) AS month
    FROM memory.main.fits WHERE product = $1 AND trade_date IN (SELECT unnest($2::DATE[])) AND status = 'ok'
    GROUP BY ALL
)
SELECT trade_date, model, contract_month, name, printf('%.7g', value)::DOUBLE AS value
FROM (FROM parameters WHERE product = $1 AND trade_date IN (SELECT unnest($2::DATE[])))
JOIN nearest USING (trade_date, model)
WHERE coalesce(contract_month, month) = month AND NOT regexp_full_match(name, $3)
ORDER BY model, contract_month NOT NULL, name, trade_date;
