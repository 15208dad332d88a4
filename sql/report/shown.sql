-- Put published rows in the place of the stored ones, on this connection alone. Joining by name also gives the tables
-- of an earlier release the columns that they lack.
CREATE OR REPLACE TEMP VIEW {table} AS
FROM (SELECT * FROM published_{table} LIMIT 0)
UNION ALL BY NAME FROM memory.main.{table} ANTI JOIN published_bands USING (trade_date, product, model)
UNION ALL BY NAME FROM published_{table};
