-- The stored confidence levels.
SELECT DISTINCT level FROM bands;
