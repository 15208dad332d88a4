-- The number of stored fits.
SELECT count(*) FROM fits;
