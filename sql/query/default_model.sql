-- A condition on fits: those of the first model on the days that have quotes, and of the second on the others.
model = if((trade_date, product) IN (SELECT (trade_date, product) FROM computed WHERE step = 'at_the_money'), ?, ?);
