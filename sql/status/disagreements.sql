-- The number of values that each file displaced from another.
SELECT kind, "table", file, other_file, count(*) FROM disagreements GROUP BY ALL ORDER BY ALL;
