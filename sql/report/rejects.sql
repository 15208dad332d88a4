-- Each rejected row, those of the newest file first.
SELECT file, line, reason FROM rejects ORDER BY arrival DESC, line;
