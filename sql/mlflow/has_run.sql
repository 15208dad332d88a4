-- Whether a store holds a run, even a deleted one.
SELECT count(*) FROM runs WHERE run_uuid = ?
