-- Make a table of the rows in a JSON array. The caller fills in the name and the columns.
CREATE OR REPLACE TEMP TABLE published_{table} AS SELECT unnest(from_json(?, '{structure}'), recursive := true);
