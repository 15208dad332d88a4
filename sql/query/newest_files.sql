-- The last $1 files to arrive, oldest first.
FROM (SELECT * EXCLUDE (sha256, notes, validation, objections, dates) FROM files ORDER BY arrival DESC LIMIT $1)
ORDER BY arrival;
