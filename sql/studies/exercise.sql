-- The mean Black and American vols of the symbols $5, by date and moneyness; near the money is within the share $4. $1
-- to $3 are the product and the first and last dates. Decimals sum to the same figure in any order, which DuckDB's
-- parallel sums of floats do not.
SELECT trade_date, count(*) AS quotes,
    CASE WHEN abs(strike / futures - 1) <= $4 THEN 'near the money'
        WHEN (type = 'call') = (strike > futures) THEN 'out of the money' ELSE 'in the money' END AS options,
    sum(black_vol::DECIMAL(18, 10))::DOUBLE / count(*) AS black_vol,
    sum(american_vol::DECIMAL(18, 10))::DOUBLE / count(*) AS american_vol
FROM implied_vols JOIN at_the_money USING (trade_date, product, contract_month, symbol)
WHERE product = $1 AND trade_date BETWEEN $2 AND $3
    AND black_vol NOT NULL AND american_vol NOT NULL AND symbol IN (SELECT unnest($5::TEXT[]))
GROUP BY ALL ORDER BY ALL;
