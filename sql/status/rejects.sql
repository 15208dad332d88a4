-- For each file, the number of rejected rows and the first of them.
SELECT file, count(*), min(line), arg_min(reason, line) FROM rejects GROUP BY arrival, file ORDER BY arrival;
