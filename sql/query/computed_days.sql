-- Each product and date that a run has seen.
SELECT DISTINCT product, trade_date FROM computed;
