"""Prefect's flows, one to a module. `launch` starts them, and `steps` holds what they share."""
