-- Each file with what validation made of it, newest first.
SELECT files.file, format, arrived_at, accepted, rejected, skipped, notes, files.sha256
FROM files LEFT JOIN arrivals USING (arrival) ORDER BY arrival DESC;
