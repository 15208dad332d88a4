-- Each model that ran on a date, and whether it gave any band.
SELECT model, bool_or(status = 'ok') FROM fits WHERE trade_date = ? GROUP BY ALL;
