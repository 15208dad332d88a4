-- The products that have fits.
SELECT DISTINCT product FROM fits ORDER BY 1;
