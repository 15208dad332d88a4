-- For each model and product, the number of failed fits and one of their reasons.
SELECT model, product, count(*), min(reason) FROM fits WHERE status = 'failed' GROUP BY ALL ORDER BY ALL;
