"""Pack a product's jobs so that they can travel to a worker."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import pyarrow as pa

from .results import Job, Tables


class Batch:
    """One product's jobs in order of date. They share one copy of the history, which dwarfs a day's quotes."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        self.history = jobs[-1].history
        self.jobs = [replace(job, history=self.history.until(date.min)) for job in jobs]

    @property
    def name(self) -> str:
        """The jobs' product and dates."""
        first, last = self.jobs[0].day, self.jobs[-1].day
        return f"{first.product.code} {first.trade_date}" + (f" to {last.trade_date}" if len(self.jobs) > 1 else "")

    def compute(self) -> Tables:
        """Run the jobs, and return their rows by table."""
        days = [replace(job, history=self.history.until(job.day.trade_date))() for job in self.jobs]
        names = {name for tables in days for name in tables}
        parts = {name: [tables[name] for tables in days if name in tables] for name in names}
        # The rows are sorted once, with the rest of their month, as they are stored.
        return {name: pa.concat_tables(tables).combine_chunks() for name, tables in parts.items()}


def batches_of(jobs: Sequence[Job]) -> list[Batch]:
    """Group jobs into a batch for each product."""
    products = dict.fromkeys(job.day.product.code for job in jobs)
    return [Batch([job for job in jobs if job.day.product.code == product]) for product in products]
