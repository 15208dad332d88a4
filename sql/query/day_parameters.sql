-- The parameters that a model's months share, for a product, a date and that model.
FROM parameters WHERE product = ? AND trade_date = ? AND model = ? AND contract_month IS NULL;
