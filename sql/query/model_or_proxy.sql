-- A condition on fits: those of one model, and the proxy's on the days that have no option data.
(model = ? OR model = 'proxy' AND (trade_date, product) NOT IN (
    SELECT (trade_date, product) FROM computed WHERE step = 'at_the_money'
));
