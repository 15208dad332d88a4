-- How many options have a vol, and how many lack one for each reason. It takes a list like ['CL 2020-02-10'].
SELECT product, coalesce(replace(reason, '_', ' '), 'has a vol') AS outcome, count(*) AS options
FROM implied_vols WHERE concat_ws(' ', product, trade_date) IN (SELECT unnest(?::TEXT[]))
GROUP BY ALL ORDER BY product, options DESC, outcome;
