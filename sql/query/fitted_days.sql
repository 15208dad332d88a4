-- Each product and date for which a step was computed.
SELECT DISTINCT product, trade_date FROM computed WHERE step = ?;
