"""Prefect's flows, one to a module. `launch` starts them."""
