-- The metrics that every model logs to MLflow, by trade date. `front` is the nearest month with a band.
WITH fitted AS (
    SELECT product, model, trade_date,
        count(*) FILTER (status = 'ok') AS months_fitted,
        count(*) FILTER (status <> 'ok') AS months_failed,
        count(*) FILTER (flags <> '') AS months_flagged,
        median(rmse) AS median_rmse,
        max(vol_30d) AS vol_30d,
        max(vol_6m) AS vol_6m,
        count(*) FILTER (strike_arbitrage > 0) AS months_with_strike_arbitrage,
        count(*) FILTER (calendar_arbitrage > 0) AS months_with_calendar_arbitrage,
        first(mean ORDER BY contract_month) FILTER (status = 'ok') AS front_mean,
        first(deviation ORDER BY contract_month) FILTER (status = 'ok') AS front_deviation,
        first(skew ORDER BY contract_month) FILTER (status = 'ok') AS front_skew,
        first(kurtosis ORDER BY contract_month) FILTER (status = 'ok') AS front_kurtosis
    FROM fits
    WHERE trade_date BETWEEN $1 AND $2 AND status <> 'unsupported'
    GROUP BY ALL
), banded AS (
    SELECT product, model, trade_date,
        first(vol ORDER BY contract_month) AS front_vol,
        first(lower ORDER BY contract_month, level DESC) AS front_lower,
        first(upper ORDER BY contract_month, level DESC) AS front_upper
    FROM bands
    WHERE trade_date BETWEEN $1 AND $2
    GROUP BY ALL
)
FROM fitted LEFT JOIN banded USING (product, model, trade_date)
ORDER BY product, model, trade_date;
