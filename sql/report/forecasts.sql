-- Product $1's forecasts issued up to $3 days after the date $2. Each is shown until the next, for $4 days at most.
WITH issues AS (
    SELECT DISTINCT source, issued, least(issued, $2) AS first
    FROM forecasts WHERE product = $1 AND issued <= $2 + $3::INTEGER
), spans AS (
    SELECT *, least(lead(first) OVER same_source - 1, first + $4::INTEGER) AS last
    FROM issues WINDOW same_source AS (PARTITION BY source ORDER BY issued)
)
SELECT issued, source, first, last, month, price FROM forecasts JOIN spans USING (source, issued)
WHERE product = $1 ORDER BY issued, source, month;
