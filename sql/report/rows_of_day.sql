-- A table's rows for one product and date.
FROM {table} WHERE product = ? AND trade_date = ? ORDER BY model, contract_month{order};
