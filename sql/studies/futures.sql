-- All of a product's futures settles.
SELECT trade_date, contract_month, settle FROM futures WHERE product = ? ORDER BY ALL;
