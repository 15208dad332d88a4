"""General tables, which are recognised by their shape and not by their publisher."""
