-- The latest trade date that has fits, up to a given one.
SELECT max(trade_date) FROM fits WHERE trade_date <= ?;
