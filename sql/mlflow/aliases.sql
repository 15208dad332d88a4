-- Every alias in a store, as users write it.
SELECT name || '@' || alias FROM registered_model_aliases ORDER BY 1
