-- A condition on fits: those of each day's default model. Its values are what `default_model` names for free data, for
-- quotes by strike and for other quotes. A day has strikes if `spline` could fit it, or if `eia` was not tried on it.
model = CASE
    WHEN (trade_date, product) NOT IN (SELECT (trade_date, product) FROM computed WHERE step = 'at_the_money') THEN ?
    WHEN (trade_date, product) IN (
        SELECT (trade_date, product) FROM fits WHERE model IN ('spline', 'eia') GROUP BY trade_date, product
        HAVING bool_or(model = 'spline' AND status = 'ok') OR bool_and(model = 'spline')
    ) THEN ?
    ELSE ?
END;
