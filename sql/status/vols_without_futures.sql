-- For each product, the dates that have vols and no futures price.
SELECT product, count(*), min(trade_date), max(trade_date)
FROM (SELECT product, trade_date FROM digests WHERE input != 'repeated' GROUP BY ALL HAVING list(input) = ['vol_quotes'])
GROUP BY ALL ORDER BY ALL;
