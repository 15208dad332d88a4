-- For each product and date, the number of fits and the number of good ones.
SELECT product, trade_date, count(*), count(*) FILTER (status = 'ok') FROM fits GROUP BY ALL;
