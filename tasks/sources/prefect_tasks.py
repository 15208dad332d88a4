"""The Prefect task that fetches from an outside service."""

from prefect import task

from . import registry

fetch_replies = task(name="fetch", persist_result=False)(registry.fetch)
