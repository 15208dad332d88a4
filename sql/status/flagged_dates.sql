-- The dates on which some fit has a given flag.
SELECT count(DISTINCT trade_date), min(trade_date), max(trade_date) FROM fits WHERE contains(flags, ?);
