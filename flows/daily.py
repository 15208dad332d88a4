"""The scheduled flow: pull -> take new files -> calibrate -> publish -> report.

A step that fails is noted and the rest go on, so that one bad file or service holds up nothing else.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, date, datetime

from prefect import flow

from strikeband import params_file
from strikeband.errors import StrikebandError
from strikeband.flows.request import Request
from strikeband.flows.run import run
from strikeband.flows.steps import step
from strikeband.messages import say
from strikeband.params import Params
from strikeband.tasks import schedule, webhook
from strikeband.tasks.audit import freeze
from strikeband.tasks.report.build import write_report
from strikeband.tasks.schedule import DailyRun
from strikeband.workspace import PARAMS, Workspace


@flow(name="strikeband-daily", persist_result=False)
def daily(folder: str, as_of: date | None = None) -> None:
    workspace = Workspace.open(folder)
    record = DailyRun(f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}", "")
    try:
        with _noted(record):
            params = params_file.load(workspace / PARAMS).params
            due = params.exchange_calendar.shift(as_of, 0) if as_of else schedule.due_date(params)
            record.due = str(due)
            record.save(workspace)
            _steps(workspace, params, due, record)
    except Exception as error:
        record.problems.append(f"the flow broke down ({type(error).__name__}): see its log in Prefect")
        raise
    finally:
        if record.problems and (untold := webhook.notify(workspace, record)):
            record.problems.append(untold)
        record.finished = True
        with suppress(OSError):
            record.save(workspace)
    if record.problems:
        raise StrikebandError("\n".join(record.problems))


@contextmanager
def _noted(record: DailyRun) -> Iterator[None]:
    try:
        yield
    except (StrikebandError, OSError) as error:
        record.problems += str(error).splitlines()


def _steps(workspace: Workspace, params: Params, due: date, record: DailyRun) -> None:
    settings = params.schedule
    if settings.pull:
        from strikeband.flows.pull import pull

        with _noted(record):
            pull(workspace, settings.pull, date.min, date.max, settings.wait_seconds).raise_refusals()
    with _noted(record):
        if files := schedule.new_files(workspace, params):
            run(workspace, Request(files, calibrate=False, wait_seconds=settings.wait_seconds)).raise_refusals()
    run(workspace, Request(wait_seconds=settings.wait_seconds))

    duties = schedule.duties(workspace, params, due)
    record.problems += duties.problems
    standing_order = freeze.Order(
        settings.model, allow=settings.allow, production=True, may_correct=False, months=settings.months
    )
    for day, products in duties.publish:
        with _noted(record):
            order = replace(standing_order, trade_date=day, products=products)
            record.published.append(publish(workspace, order, settings.wait_seconds))
            say(f"Published {day} as {record.published[-1]}")
    with _noted(record):
        say(f"Wrote {report(workspace)}")


@step("publish")
def publish(workspace: Workspace, order: freeze.Order, wait_seconds: float) -> str:
    return freeze.publish(workspace, order, wait_seconds).id


@step("report")
def report(workspace: Workspace) -> str:
    return str(write_report(workspace))
