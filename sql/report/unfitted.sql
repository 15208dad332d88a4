-- The months that each model left without a band, and why. It takes a list like ['CL 2020-02-10'].
SELECT product, model, count(contract_month) AS months, status, min(reason) AS reason
FROM fits WHERE status <> 'ok' AND concat_ws(' ', product, trade_date) IN (SELECT unnest(?::TEXT[]))
GROUP BY ALL ORDER BY product, model, status;
