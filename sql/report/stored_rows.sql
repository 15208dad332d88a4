-- The stored rows of a table, whatever was published. It takes a list like ['CL 2020-02-10 eia'].
FROM memory.main.{table} WHERE concat_ws(' ', product, trade_date, model) IN (SELECT unnest(?::TEXT[]));
