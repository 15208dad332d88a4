-- Each fit of product $1 on the dates $2, with its bands. A fit to fewer than $3 quotes gets the flag $4, unless its
-- model is one of $5. The flags $6 depend on the level, so they are left to the bands. The model $7 draws its bands
-- around an average, so it always has a `settle`. The caller fills in the columns of each level.
WITH banded AS (
    SELECT trade_date, model, contract_month, max(futures) AS centre, max(vol) AS vol, {bounds}
    FROM bands WHERE product = $1 AND trade_date IN (SELECT unnest($2::DATE[])) GROUP BY ALL
)
SELECT trade_date, model, contract_month, option_expiry, status, reason,
    concat_ws(
        ',',
        nullif(array_to_string([flag FOR flag IN split(flags, ',') IF NOT list_contains($6, flag)], ','), ''),
        if(
            status = 'ok' AND quotes < $3 AND NOT regexp_matches(flags, 'vendor_vols|filled_month')
            AND NOT list_contains($5, model), $4, NULL
        )
    ) AS flags,
    coalesce(centre, futures) AS futures, if(model = $7 OR abs(futures - centre) > 1e-9, futures, NULL) AS settle,
    lowest_strike, highest_strike,
    banded.* EXCLUDE (trade_date, model, contract_month, centre)
FROM (FROM fits WHERE product = $1 AND trade_date IN (SELECT unnest($2::DATE[])))
LEFT JOIN banded USING (trade_date, model, contract_month)
ORDER BY model, contract_month, trade_date;
