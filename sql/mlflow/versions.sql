-- Every model version in a store, as users write it, with its run. A deleted one stays in the table under this stage.
SELECT name || '/' || version, run_id FROM model_versions WHERE current_stage != 'Deleted_Internal'
