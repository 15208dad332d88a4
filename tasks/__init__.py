"""Prefect's tasks and the I/O behind them. Each group declares its tasks in `prefect_tasks.py`."""
