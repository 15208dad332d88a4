-- What a run made of the dates that it computed.
SELECT product, model,
    count(DISTINCT trade_date) FILTER (status <> 'unsupported') AS dates,
    count(*) FILTER (status = 'ok') AS months_fitted,
    count(*) FILTER (status NOT IN ('ok', 'unsupported')) AS months_without,
    median(rmse) AS median_rmse,
    max(reason) FILTER (status = 'unsupported') AS left_out,
    count(DISTINCT trade_date) FILTER (contains(flags, 'fallback_rate')) AS fallback_dates
FROM fits
WHERE trade_date BETWEEN $1 AND $2 AND concat_ws(' ', product, model, trade_date) IN (SELECT unnest($3::TEXT[]))
GROUP BY ALL
ORDER BY product, model;
