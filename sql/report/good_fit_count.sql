-- The number of good fits for a product, date and model.
SELECT count(*) FROM fits WHERE product = ? AND trade_date = ? AND model = ? AND status = 'ok';
