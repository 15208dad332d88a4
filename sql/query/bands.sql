-- The bands of some fits, given like ['CL 2020-02-10 eia'] with their first date. The month and the level may be null.
FROM bands
WHERE trade_date >= $1 AND concat_ws(' ', product, trade_date, model) IN (SELECT unnest($2::TEXT[]))
    AND contract_month = coalesce($3, contract_month) AND level = coalesce($4::DOUBLE, level)
ORDER BY trade_date, product, model, contract_month, level;
