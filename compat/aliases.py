"""The table of every released module path and name that has since moved or been renamed.

To move or rename something that a release had, add it here. `tests/released/` fails until you do.
"""

from collections.abc import Mapping
from typing import NamedTuple


class Aliases(NamedTuple):
    """What became of one released module. Module paths start below the package."""

    # The module's path today, if it moved.
    moved_to: str = ""
    # Each top-level name that was renamed, with its `module:name` today.
    names: Mapping[str, str] = {}
    # Names that it no longer defines or imports, listed under the module that has them today.
    found_in: Mapping[str, str] = {}
    # Each renamed `Class.attribute`, with the attribute's name today.
    members: Mapping[str, str] = {}
    # Each function or `Class.method` whose arguments were renamed, from the old name to today's.
    arguments: Mapping[str, Mapping[str, str]] = {}

    def every_name(self) -> dict[str, str]:
        """Give each missing top-level name with the place to find it."""
        borrowed = {name: f"{home}:{name}" for home, names in self.found_in.items() for name in names.split()}
        return borrowed | dict(self.names)


ALIASES: dict[str, Aliases] = {
    "api": Aliases(
        names={
            "params_file": "core.params_file",
            "Outcome": "tasks.ingest.request:RunResult",
            "Request": "tasks.ingest.request:RunRequest",
            "queries": "tasks.query.queries",
            "users_query": "tasks.storage.database:run_read_only_query",
        },
        found_in={
            "api.fit": "_frame _keyed",
            "tasks.readers.arguments": "checked_hints parse_day parse_month",
            "core.errors": "StrikebandError UsageError",
            "core.messages": "warn",
            "models.fits.distribution": "Distribution",
            "models.fits.registry": "DEFAULT_MODEL",
            "core.params": "Params",
            "tasks.query.dataset": "Dataset FileDataset StoredDataset",
            "tasks.calibrate.freshness": "warn_if_behind",
            "tasks.storage.rows": "to_frame",
            "tasks.query.snapshot": "Snapshot",
            "tasks.storage.store": "Store",
            "tasks.storage.tables": "INPUTS",
            "core.workspace": "PARAMS Workspace",
        },
    ),
    "arguments": Aliases(moved_to="tasks.readers.arguments"),
    "cli.loading": Aliases(
        names={
            "flows": "flows.run",
            "Outcome": "tasks.ingest.request:RunResult",
            "Request": "tasks.ingest.request:RunRequest",
        },
        arguments={"report_ingested": {"outcome": "result"}, "report_run": {"outcome": "result"}},
    ),
    "cli.publishing": Aliases(found_in={"cli.options": "ModelOption", "tasks.readers.arguments": "parse_month"}),
    "cli.queries": Aliases(
        names={"users_query": "tasks.storage.database:run_read_only_query"},
        found_in={
            "tasks.readers.arguments": "parse_month",
            "cli.options": "ModelOption",
            "models.fits.registry": "DEFAULT_MODEL",
        },
    ),
    "environment": Aliases(moved_to="core.environment"),
    "errors": Aliases(moved_to="core.errors"),
    "flows.calibrate": Aliases(
        names={
            "Work": "tasks.ingest.context:RunContext",
            "Gate": "tasks.calibrate.checks:ResultChecker",
            "Months": "tasks.calibrate.runner:CalibrationRunner",
        },
        found_in={
            "flows.runtime.compile_notice": "_CompileNotice",
            "compat.retired.flows": "calibrate Pending",
            "core.messages": "counted say",
            "tasks.calibrate.freshness": "calibration_basis",
            "tasks.storage.tables": "AT_THE_MONEY",
            "tasks.storage.stamps": "write_stamp",
            "tasks.calibrate.batch": "batches_of",
            "core.workspace": "DEFERRED",
        },
    ),
    "flows.daily": Aliases(
        names={
            "report": "tasks.report.prefect_tasks:write_latest_report",
            "Request": "tasks.ingest.request:RunRequest",
            "schedule": "tasks.operations.schedule",
            "webhook": "tasks.operations.webhook",
            "freeze": "tasks.audit.publishing",
        },
        found_in={
            "compat.retired.flows": "publish step",
            "core.errors": "StrikebandError",
            "flows.launch": "run",
            "core.messages": "say",
            "core.params": "Params",
            "tasks.report.build": "write_report",
            "tasks.operations.schedule": "DailyRun",
        },
    ),
    "flows.demo": Aliases(
        names={"Request": "tasks.ingest.request:RunRequest", "Orchestrator": "flows.runtime.server:PrefectServer"}
    ),
    "flows.dispatch": Aliases(
        moved_to="flows.runtime.dispatch",
        names={
            "Request": "tasks.ingest.request:RunRequest",
            "Processes": "tasks.calibrate.pool:ProcessPool",
            "Threads": "tasks.calibrate.pool:ThreadPool",
        },
        found_in={
            "compat.retired.flows": "Pending Dispatcher calibrate_here calibrate_on_cluster step",
            "core.errors": "StrikebandError",
            "core.loopback": "is_loopback",
            "core.messages": "warn",
        },
    ),
    "flows.ingest": Aliases(
        names={
            "Work": "tasks.ingest.context:RunContext",
            "archive": "tasks.ingest.archive",
            "Spooled": "tasks.ingest.intake:ValidatedFile",
        },
        found_in={
            "compat.retired.flows": "archive_file read_and_validate store ingest step",
            "core.errors": "Refused",
            "core.messages": "counted say",
            "tasks.ingest.archive": "Arrival",
            "tasks.ingest.intake": "Intake announce ingest_basis warn_of_vols_without_futures",
            "tasks.sources.keys": "without_keys",
            "tasks.storage.stamps": "write_stamp",
        },
    ),
    "flows.pipeline": Aliases(
        moved_to="compat.retired.flows",
        names={"Work": "tasks.ingest.context:RunContext", "journal": "tasks.storage.journal"},
        found_in={
            "tasks.versioning.pin": "clear_interruption",
            "core.messages": "counted warn",
            "tasks.calibrate.plan": "make_plan read_deferred",
            "tasks.storage.stamps": "is_intact",
            "core.workspace": "PARAMS",
        },
    ),
    "flows.pull": Aliases(
        names={
            "Outcome": "tasks.ingest.request:RunResult",
            "Request": "tasks.ingest.request:RunRequest",
            "working": "flows.launch:run_context",
            "Orchestrator": "flows.runtime.server:PrefectServer",
            "Work": "tasks.ingest.context:RunContext",
            "archive": "tasks.ingest.archive",
            "journal": "tasks.storage.journal",
            "registry": "tasks.sources.registry",
            "Order": "tasks.sources.request:FetchRequest",
        },
        found_in={
            "flows.launch": "pull initialise",
            "core.errors": "StrikebandError UsageError",
            "tasks.storage.store": "emptied",
            "core.workspace": "Workspace",
        },
    ),
    "flows.record": Aliases(
        names={
            "params_file": "core.params_file",
            "Work": "tasks.ingest.context:RunContext",
            "database": "tasks.storage.database",
            "pin": "tasks.versioning.pin",
            "tag_new": "tasks.versioning.publication:tag_new_publications",
            "Tracked": "tasks.tracking.tracker:TrackedRun",
        },
        found_in={
            "compat.retired.flows": "pin_tables track_run record step",
            "tasks.calibrate.freshness": "is_current",
            "tasks.versioning.git": "Git",
            "tasks.versioning.lineage": "RUN_TRAILER",
            "tasks.storage.mlflow_store": "mlflow_errors",
            "tasks.calibrate.runner": "checkpoints",
            "tasks.storage.tables": "Stage",
            "tasks.tracking.tracker": "track",
            "core.workspace": "IN_GIT Workspace",
        },
    ),
    "flows.request": Aliases(
        moved_to="tasks.ingest.request",
        names={"Request": "tasks.ingest.request:RunRequest", "Outcome": "tasks.ingest.request:RunResult"},
    ),
    "flows.run": Aliases(
        names={
            "working": "flows.launch:run_context",
            "_prepare": "flows.launch:_load_libraries",
            "Outcome": "tasks.ingest.request:RunResult",
            "Request": "tasks.ingest.request:RunRequest",
            "Orchestrator": "flows.runtime.server:PrefectServer",
        },
        found_in={
            "flows.launch": "initialise run run_stage _has_work",
            "core.errors": "StrikebandError",
            "core.workspace": "IN_GIT PARAMS Workspace",
        },
    ),
    "flows.serve": Aliases(names={"Orchestrator": "flows.runtime.server:PrefectServer"}),
    "flows.server": Aliases(
        moved_to="flows.runtime.server",
        names={
            "Orchestrator": "flows.runtime.server:PrefectServer",
            "Server": "tasks.operations.local_server:LocalServer",
        },
        members={"PrefectServer.server": "local"},
    ),
    "flows.steps": Aliases(moved_to="compat.retired.flows"),
    "flows.study": Aliases(
        names={
            "StudyOutcome": "flows.launch:StudyRunResult",
            "params_file": "core.params_file",
            "Orchestrator": "flows.runtime.server:PrefectServer",
            "journal": "tasks.storage.journal",
            "folder": "tasks.studies.folder",
            "registry": "tasks.studies.registry",
        },
        found_in={
            "flows.launch": "run_studies",
            "core.errors": "StrikebandError UsageError",
            "tasks.calibrate.freshness": "warn_if_behind",
            "tasks.versioning.git": "Git",
            "core.workspace": "PARAMS STUDIES Workspace",
        },
    ),
    "flows.study_steps": Aliases(
        moved_to="tasks.studies.prefect_tasks",
        names={
            "Study": "tasks.studies.prefect_tasks:StudyContext",
            "compute": "tasks.studies.prefect_tasks:compute_findings",
            "track": "tasks.studies.prefect_tasks:track_findings",
            "store": "tasks.studies.prefect_tasks:store_findings",
            "pin": "tasks.studies.prefect_tasks:pin_findings",
            "Needs": "models.studies.samples:InsufficientData",
            "Conducted": "tasks.studies.compute:StudyOutput",
            "conduct": "tasks.studies.compute:compute_study",
            "Source": "tasks.studies.data:StudyData",
            "Tracked": "tasks.tracking.tracker:TrackedRun",
        },
        found_in={"flows.study": "study_flow", "compat.retired.flows": "as_flow step"},
        members={"StudyContext.conducted": "output"},
    ),
    "flows.work": Aliases(
        moved_to="tasks.ingest.context",
        names={
            "Work": "tasks.ingest.context:RunContext",
            "Outcome": "tasks.ingest.request:RunResult",
            "Request": "tasks.ingest.request:RunRequest",
        },
        found_in={"tasks.calibrate.plan": "Plan"},
        members={"RunContext.outcome": "result", "RunContext.sort_files": "find_new_files"},
    ),
    "input_settings": Aliases(
        moved_to="core.input_settings",
        names={
            "Fred": "core.input_settings:FredService",
            "Cftc": "core.input_settings:CftcService",
            "Eia": "core.input_settings:EiaService",
            "Databento": "core.input_settings:DatabentoService",
        },
    ),
    "messages": Aliases(moved_to="core.messages"),
    "models.fits.average": Aliases(found_in={"models.errors": "check_level"}),
    "models.fits.calibrated": Aliases(
        names={
            "Lesson": "models.fits.calibrated:QuarterlyEstimate",
            "_lessons": "models.fits.calibrated:_latest_estimates",
            "_lesson": "models.fits.calibrated:_quarterly_estimate",
        }
    ),
    "models.fits.calibration": Aliases(found_in={"models.settings": "Level Settings"}),
    "models.fits.distribution": Aliases(
        found_in={"models.fits.black_distribution": "BlackPrices Lognormal Number lognormal_central_moments"}
    ),
    "models.fits.dvf": Aliases(names={"Regression": "models.fits.dvf:VolFunctionFit"}),
    "models.fits.merton": Aliases(found_in={"models.fits.selection": "PremiumSettings premium_calls"}),
    "models.fits.polynomial": Aliases(found_in={"models.fits.selection": "PremiumSettings premium_calls"}),
    "models.fits.mixture": Aliases(
        names={"Market": "models.fits.mixture_search:ScaledOptions"},
        members={"Problem.law": "distribution"},
        found_in={
            "models.pricing.payoff": "intrinsic_value",
            "models.market.calendar": "DAYS_PER_YEAR",
            "models.fits.blend": "Blend",
            "models.fits.mixture_distribution": "ERROR_SCORES",
            "models.fits.mixture_search": "quantiles",
        },
    ),
    "models.fits.mixture_search": Aliases(names={"Market": "models.fits.mixture_search:ScaledOptions"}),
    "models.fits.variance": Aliases(
        names={
            "Estimated": "models.fits.variance:EstimatedProcess",
            "Garch": "models.fits.variance:GarchProcess",
            "Egarch": "models.fits.variance:EgarchProcess",
            "Regime": "models.fits.variance:RegimeProcess",
        }
    ),
    "models.pricing.bjerksund": Aliases(names={"_knocked_out": "models.pricing.bjerksund:_surviving_share"}),
    "models.stats.backtests": Aliases(names={"Verdict": "models.stats.verdict:HypothesisTest"}),
    "models.stats.comparisons": Aliases(names={"Verdict": "models.stats.verdict:HypothesisTest"}),
    "models.stats.sur": Aliases(names={"Verdict": "models.stats.verdict:HypothesisTest"}),
    "models.stats.verdict": Aliases(names={"Verdict": "models.stats.verdict:HypothesisTest"}),
    "models.studies.coverage": Aliases(
        names={"Verdict": "models.stats.verdict:HypothesisTest"},
        arguments={"relative_quantiles": {"laws": "distributions"}},
    ),
    "models.studies.event": Aliases(
        arguments={"bands_and_tails": {"laws": "distributions"}, "density_curves": {"laws": "distributions"}}
    ),
    "models.studies.factors": Aliases(names={"Needs": "models.studies.samples:InsufficientData"}),
    "models.studies.pricing": Aliases(arguments={"upper_tail": {"law": "distribution"}}),
    "models.studies.quotes": Aliases(
        names={
            "LawOf": "models.studies.quotes:DistributionLookup",
            "Month": "models.studies.quotes:PanelMonth",
            "Needs": "models.studies.samples:InsufficientData",
        },
        arguments={
            "Panel.deltas": {"law_of": "distribution_of"},
            "Panel.next_day_prices": {"law_of": "distribution_of"},
            "Panel.prices": {"law_of": "distribution_of"},
        },
    ),
    "models.studies.samples": Aliases(
        names={"Needs": "models.studies.samples:InsufficientData", "Common": "models.studies.samples:CommonSample"}
    ),
    "params": Aliases(
        moved_to="core.params", found_in={"core.hashing": "fingerprint"}, members={"Params.behind": "dependencies_of"}
    ),
    "params_file": Aliases(moved_to="core.params_file"),
    "report_settings": Aliases(moved_to="core.report_settings"),
    "resources": Aliases(moved_to="core.resources", found_in={"compat.retired.constants": "code_digest"}),
    "schedule_settings": Aliases(moved_to="core.schedule_settings"),
    "tasks.archive": Aliases(moved_to="tasks.ingest.archive"),
    "tasks.artifacts": Aliases(
        moved_to="tasks.tracking.artifacts",
        names={"Record": "tasks.query.queries:Row", "charts": "tasks.charts.fit_charts"},
    ),
    "tasks.audit.compare": Aliases(
        names={"Code": "tasks.versioning.publication:CodeVersion", "Record": "tasks.query.queries:Row"}
    ),
    "tasks.audit.describe": Aliases(names={"Record": "tasks.query.queries:Row"}),
    "tasks.audit.drafts": Aliases(names={"Record": "tasks.query.queries:Row"}),
    "tasks.audit.explain": Aliases(names={"Record": "tasks.query.queries:Row"}),
    "tasks.audit.freeze": Aliases(
        moved_to="tasks.audit.publishing",
        names={
            "Order": "tasks.audit.publishing:PublishRequest",
            "_holds": "tasks.audit.publishing:_already_published",
            "Part": "tasks.versioning.publication:ProductEntry",
            "charts": "tasks.charts.fit_charts",
        },
        arguments={"publish": {"order": "request"}},
        found_in={"tasks.audit.withholding": "EVERY_FLAG", "core.messages": "counted"},
    ),
    "tasks.audit.publication": Aliases(
        moved_to="tasks.versioning.publication",
        names={
            "Code": "tasks.versioning.publication:CodeVersion",
            "Part": "tasks.versioning.publication:ProductEntry",
            "tag_new": "tasks.versioning.publication:tag_new_publications",
        },
        members={"Publication.require_whole": "require_intact"},
    ),
    "tasks.audit.replay": Aliases(
        names={
            "Months": "tasks.calibrate.runner:CalibrationRunner",
            "check_plainly": "tasks.ingest.suites:check_with_pandas",
        }
    ),
    "tasks.audit.sources": Aliases(moved_to="tasks.audit.inputs"),
    "tasks.audit.verify": Aliases(names={"Record": "tasks.query.queries:Row"}),
    "tasks.create": Aliases(
        moved_to="tasks.operations.create",
        names={"check_free": "tasks.operations.create:check_folder_is_usable"},
        found_in={"core.workspace": "FORMAT"},
    ),
    "tasks.database": Aliases(
        moved_to="tasks.storage.database",
        names={
            "refresh_file": "tasks.storage.database:refresh_duckdb_file",
            "users_query": "tasks.storage.database:run_read_only_query",
            "follow_move": "tasks.storage.mlflow_store:relocate_artifacts",
            "sql_file": "sql:read_sql",
        },
        found_in={"core.workspace": "FORMAT"},
    ),
    "tasks.dataset": Aliases(
        moved_to="tasks.query.dataset",
        names={"market": "tasks.calibrate.market_data", "Record": "tasks.query.queries:Row"},
    ),
    "tasks.freshness": Aliases(moved_to="tasks.calibrate.freshness"),
    "tasks.gate": Aliases(moved_to="tasks.calibrate.checks", names={"Gate": "tasks.calibrate.checks:ResultChecker"}),
    "tasks.git": Aliases(moved_to="tasks.versioning.git"),
    "tasks.intake": Aliases(
        moved_to="tasks.ingest.intake",
        names={
            "Spooled": "tasks.ingest.intake:ValidatedFile",
            "archive": "tasks.ingest.archive",
            "check_plainly": "tasks.ingest.suites:check_with_pandas",
        },
        found_in={
            "compat.retired.constants": "INGEST_CODE code_digest",
            "tasks.ingest.in_memory": "tables_in_memory",
            "tasks.ingest.merge": "resolve",
            "tasks.readers.registry": "in_reading_order",
        },
    ),
    "tasks.journal": Aliases(moved_to="tasks.storage.journal"),
    "tasks.lineage": Aliases(
        moved_to="tasks.versioning.lineage",
        names={"Code": "tasks.versioning.publication:CodeVersion"},
        found_in={"compat.retired.constants": "code_digest INGEST_CODE MODEL_CODE"},
    ),
    "tasks.loopback": Aliases(
        moved_to="tasks.operations.local_server",
        names={"Server": "tasks.operations.local_server:LocalServer"},
        found_in={"core.loopback": "is_loopback"},
    ),
    "tasks.market": Aliases(moved_to="tasks.calibrate.market_data"),
    "tasks.merge": Aliases(moved_to="tasks.ingest.merge"),
    "tasks.mlflow_store": Aliases(
        moved_to="tasks.storage.mlflow_store", names={"follow_move": "tasks.storage.mlflow_store:relocate_artifacts"}
    ),
    "tasks.mlflow_ui": Aliases(
        moved_to="tasks.operations.mlflow_ui",
        names={"Server": "tasks.operations.local_server:LocalServer"},
        found_in={"tasks.storage.mlflow_store": "users_server"},
    ),
    "tasks.model_flavor": Aliases(moved_to="tasks.tracking.model_flavor", names={"Record": "tasks.query.queries:Row"}),
    "tasks.months": Aliases(
        moved_to="tasks.calibrate.runner",
        names={
            "Months": "tasks.calibrate.runner:CalibrationRunner",
            "market": "tasks.calibrate.market_data",
            "Past": "tasks.calibrate.history:HistoryLoader",
        },
    ),
    "tasks.past": Aliases(
        moved_to="tasks.calibrate.history",
        names={"Past": "tasks.calibrate.history:HistoryLoader", "market": "tasks.calibrate.market_data"},
    ),
    "tasks.pin": Aliases(moved_to="tasks.versioning.pin"),
    "tasks.pinned": Aliases(moved_to="tasks.versioning.pinned"),
    "tasks.plan": Aliases(
        moved_to="tasks.calibrate.plan", found_in={"compat.retired.constants": "MODEL_CODE code_digest"}
    ),
    "tasks.queries": Aliases(
        moved_to="tasks.query.queries",
        names={
            "Record": "tasks.query.queries:Row",
            "dated": "tasks.query.queries:resolve_date",
            "no_answer": "tasks.query.queries:explain_no_answer",
            "bands": "tasks.query.bands:stored_bands",
        },
    ),
    "tasks.readers.barchart": Aliases(names={"Typist": "tasks.readers.columns:ColumnParser"}),
    "tasks.readers.cftc": Aliases(
        names={"Typist": "tasks.readers.columns:ColumnParser", "first_rows": "tasks.readers.sheet:find_headers"}
    ),
    "tasks.readers.cme_csv": Aliases(names={"Typist": "tasks.readers.columns:ColumnParser"}),
    "tasks.readers.columns": Aliases(
        names={"mapped": "tasks.readers.columns:map_distinct", "Typist": "tasks.readers.columns:ColumnParser"},
        members={"ColumnParser.settle": "infer_conventions", "ColumnParser.typed": "parse_rows"},
    ),
    "tasks.readers.contracts": Aliases(
        names={
            "identified": "tasks.readers.contracts:resolve_contracts",
            "mapped": "tasks.readers.columns:map_distinct",
        }
    ),
    "tasks.readers.delimited": Aliases(found_in={"tasks.readers.document": "Document"}),
    "tasks.readers.document": Aliases(
        found_in={
            "tasks.readers.raw_file": (
                "MEGABYTE HEAD_BYTES BLOCK_CHARACTERS BYTE_ORDER_MARKS END_OF_FILE_MARKS CONTROL _as_windows_text"
            ),
            "core.errors": "Refused",
        }
    ),
    "tasks.readers.eia_api": Aliases(names={"Typist": "tasks.readers.columns:ColumnParser"}),
    "tasks.readers.eia_outlook": Aliases(names={"Typist": "tasks.readers.columns:ColumnParser"}),
    "tasks.readers.eia_series": Aliases(
        names={"first_rows": "tasks.readers.sheet:find_headers", "eia_typist": "tasks.readers.weekly:eia_parser"}
    ),
    "tasks.readers.eia_storage": Aliases(names={"eia_typist": "tasks.readers.weekly:eia_parser"}),
    "tasks.readers.futures_matrix": Aliases(names={"first_rows": "tasks.readers.sheet:find_headers"}),
    "tasks.readers.long_table": Aliases(
        names={
            "_signed": "tasks.readers.long_table:_has_percent_sign",
            "Typist": "tasks.readers.columns:ColumnParser",
            "mapped": "tasks.readers.columns:map_distinct",
            "identified": "tasks.readers.contracts:resolve_contracts",
            "first_rows": "tasks.readers.sheet:find_headers",
        }
    ),
    "tasks.readers.position_table": Aliases(
        names={
            "Typist": "tasks.readers.columns:ColumnParser",
            "identified": "tasks.readers.contracts:resolve_contracts",
        }
    ),
    "tasks.readers.quoted_rates": Aliases(names={"Typist": "tasks.readers.columns:ColumnParser"}),
    "tasks.readers.reading": Aliases(members={"Reading.without": "reject_rows"}),
    "tasks.readers.records": Aliases(found_in={"tasks.readers.document": "Document"}),
    "tasks.readers.registry": Aliases(names={"_turn": "tasks.readers.registry:_reading_priority"}),
    "tasks.readers.sheet": Aliases(names={"first_rows": "tasks.readers.sheet:find_headers"}),
    "tasks.readers.strike_matrix": Aliases(names={"first_rows": "tasks.readers.sheet:find_headers"}),
    "tasks.readers.vol_matrix": Aliases(names={"first_rows": "tasks.readers.sheet:find_headers"}),
    "tasks.readers.vols": Aliases(names={"identified": "tasks.readers.contracts:resolve_contracts"}),
    "tasks.readers.weekly": Aliases(
        names={
            "eia_typist": "tasks.readers.weekly:eia_parser",
            "inventory_typist": "tasks.readers.weekly:inventory_parser",
            "Typist": "tasks.readers.columns:ColumnParser",
            "mapped": "tasks.readers.columns:map_distinct",
        }
    ),
    "tasks.readers.weekly_table": Aliases(
        names={"Typist": "tasks.readers.columns:ColumnParser", "first_rows": "tasks.readers.sheet:find_headers"}
    ),
    "tasks.readers.wide": Aliases(
        names={"Typist": "tasks.readers.columns:ColumnParser"}, arguments={"melted": {"typist": "parser"}}
    ),
    "tasks.readers.workbook": Aliases(found_in={"tasks.readers.document": "Document"}),
    "tasks.remote": Aliases(
        moved_to="tasks.versioning.remote",
        names={"tag_new": "tasks.versioning.publication:tag_new_publications"},
        found_in={
            "core.workspace": "MLFLOW STAMPS write_atomically",
            "tasks.versioning.pinned": "cache_file fault_of listing",
        },
    ),
    "tasks.report.build": Aliases(
        names={"Content": "tasks.report.content:ReportContent", "Options": "tasks.report.content:ReportOptions"}
    ),
    "tasks.report.chart": Aliases(moved_to="tasks.charts.chart"),
    "tasks.report.charts": Aliases(moved_to="tasks.charts.fit_charts"),
    "tasks.report.content": Aliases(
        names={"Options": "tasks.report.content:ReportOptions", "Content": "tasks.report.content:ReportContent"}
    ),
    "tasks.report.detail": Aliases(names={"_law": "tasks.report.detail:_distribution"}),
    "tasks.report.exports": Aliases(
        names={"charts": "tasks.charts.fit_charts", "Content": "tasks.report.content:ReportContent"},
        found_in={"compat.retired.exports": "table_files"},
    ),
    "tasks.report.figure": Aliases(moved_to="tasks.charts.figure"),
    "tasks.report.provenance": Aliases(found_in={"compat.retired.constants": "ON_REPORT_DATES"}),
    "tasks.report.svg": Aliases(moved_to="tasks.charts.svg"),
    "tasks.report.tabulation": Aliases(arguments={"tabulate": {"law": "distribution"}}),
    "tasks.report.timeline": Aliases(found_in={"compat.retired.constants": "ON_DATES"}),
    "tasks.report.workbook": Aliases(names={"Record": "tasks.query.queries:Row"}),
    "tasks.results": Aliases(
        moved_to="tasks.calibrate.results",
        found_in={"tasks.storage.tables": "MODEL_TABLES", "models.fits.calibration": "calibrate"},
    ),
    "tasks.rows": Aliases(moved_to="tasks.storage.rows"),
    "tasks.schedule": Aliases(
        moved_to="tasks.operations.schedule",
        found_in={
            "tasks.operations.inbox": "LONGEST_WAIT_FOR_QUIET watched_folder new_files",
            "tasks.audit.inputs": "arrivals_behind",
            "tasks.versioning.publication": "Manifest corrections manifests",
        },
        names={"archive": "tasks.ingest.archive"},
    ),
    "tasks.simulate": Aliases(moved_to="tasks.sources.simulate"),
    "tasks.snapshot": Aliases(moved_to="tasks.query.snapshot", names={"Record": "tasks.query.queries:Row"}),
    "tasks.sources.cftc": Aliases(
        names={"Order": "tasks.sources.request:FetchRequest"}, arguments={"cftc": {"order": "request"}}
    ),
    "tasks.sources.databento": Aliases(
        names={
            "_requests": "tasks.sources.databento:_purchases",
            "Passing": "tasks.sources.http:TransientError",
            "Order": "tasks.sources.request:FetchRequest",
        },
        arguments={"databento": {"order": "request"}},
    ),
    "tasks.sources.eia": Aliases(
        names={"Order": "tasks.sources.request:FetchRequest"}, arguments={"eia": {"order": "request"}}
    ),
    "tasks.sources.http": Aliases(names={"Passing": "tasks.sources.http:TransientError"}),
    "tasks.sources.order": Aliases(
        moved_to="tasks.sources.request", names={"Order": "tasks.sources.request:FetchRequest"}
    ),
    "tasks.sources.rates": Aliases(
        names={"Order": "tasks.sources.request:FetchRequest"},
        arguments={"treasury": {"order": "request"}, "fred": {"order": "request"}},
    ),
    "tasks.sources.registry": Aliases(
        names={"Order": "tasks.sources.request:FetchRequest"}, arguments={"fetch": {"order": "request"}}
    ),
    "tasks.spreadsheet": Aliases(
        moved_to="tasks.storage.spreadsheet", names={"as_text": "tasks.storage.spreadsheet:escape_formula"}
    ),
    "tasks.stamps": Aliases(moved_to="tasks.storage.stamps"),
    "tasks.status": Aliases(moved_to="tasks.query.status"),
    "tasks.store": Aliases(moved_to="tasks.storage.store", members={"Store.has_present_columns": "has_current_schema"}),
    "tasks.studies.conduct": Aliases(
        moved_to="tasks.studies.compute",
        names={
            "Conducted": "tasks.studies.compute:StudyOutput",
            "conduct": "tasks.studies.compute:compute_study",
            "Needs": "models.studies.samples:InsufficientData",
            "Source": "tasks.studies.data:StudyData",
        },
        arguments={"compute_study": {"source": "data"}},
    ),
    "tasks.studies.coverage": Aliases(
        names={"Source": "tasks.studies.data:StudyData"}, arguments={"study": {"source": "data"}}
    ),
    "tasks.studies.event": Aliases(
        names={"Needs": "models.studies.samples:InsufficientData", "Source": "tasks.studies.data:StudyData"},
        found_in={"compat.retired.constants": "IN_SPAN"},
        arguments={"study": {"source": "data"}},
    ),
    "tasks.studies.factors": Aliases(
        names={"Needs": "models.studies.samples:InsufficientData", "Source": "tasks.studies.data:StudyData"},
        found_in={"compat.retired.constants": "IN_SPAN"},
        arguments={"factor_rows": {"source": "data"}, "study": {"source": "data"}},
    ),
    "tasks.studies.findings": Aliases(names={"Common": "models.studies.samples:CommonSample"}),
    "tasks.studies.folder": Aliases(
        names={"Record": "tasks.studies.folder:StudyManifest", "read_record": "tasks.studies.folder:read_manifest"},
        found_in={"compat.retired.constants": "STUDY_CODE code_digest"},
    ),
    "tasks.studies.forecast": Aliases(
        names={"Needs": "models.studies.samples:InsufficientData", "Source": "tasks.studies.data:StudyData"},
        found_in={"compat.retired.constants": "IN_SPAN"},
        arguments={"study": {"source": "data"}},
    ),
    "tasks.studies.hedging": Aliases(
        names={"Needs": "models.studies.samples:InsufficientData", "Source": "tasks.studies.data:StudyData"},
        arguments={"study": {"source": "data"}},
    ),
    "tasks.studies.pricing": Aliases(
        names={"Needs": "models.studies.samples:InsufficientData", "Source": "tasks.studies.data:StudyData"},
        found_in={"compat.retired.constants": "IN_SPAN"},
        arguments={"study": {"source": "data"}},
    ),
    "tasks.studies.richness": Aliases(
        names={"Needs": "models.studies.samples:InsufficientData", "Source": "tasks.studies.data:StudyData"},
        arguments={"study": {"source": "data"}},
    ),
    "tasks.studies.source": Aliases(
        moved_to="tasks.studies.data",
        names={
            "Fitted": "tasks.studies.data:FittedMonth",
            "Source": "tasks.studies.data:StudyData",
            "LawOf": "models.studies.quotes:DistributionLookup",
            "Needs": "models.studies.samples:InsufficientData",
        },
        found_in={"compat.retired.constants": "IN_SPAN"},
        members={"StudyData.law": "distribution", "StudyData.law_of": "distribution_of"},
    ),
    "tasks.studies.tracking": Aliases(
        names={"Conducted": "tasks.studies.compute:StudyOutput", "Tracked": "tasks.tracking.tracker:TrackedRun"},
        arguments={"track_study": {"conducted": "output"}},
    ),
    "tasks.suites": Aliases(
        moved_to="tasks.ingest.suites",
        names={
            "Outcome": "tasks.ingest.suites:CheckResult",
            "_outcome": "tasks.ingest.suites:_result",
            "check_plainly": "tasks.ingest.suites:check_with_pandas",
        },
    ),
    "tasks.summaries": Aliases(moved_to="tasks.query.summaries", names={"sql_file": "sql:read_sql"}),
    "tasks.tables": Aliases(
        moved_to="tasks.storage.tables", names={"sql_file": "sql:read_sql"}, found_in={"core.resources": "folder"}
    ),
    "tasks.track": Aliases(
        moved_to="tasks.tracking.tracker",
        names={"Tracked": "tasks.tracking.tracker:TrackedRun", "sql_file": "sql:read_sql"},
    ),
    "tasks.validate": Aliases(moved_to="tasks.ingest.validate", members={"Validation.judge": "refuse_if_too_bad"}),
    "tasks.versions": Aliases(moved_to="tasks.tracking.registry"),
    "tasks.webhook": Aliases(moved_to="tasks.operations.webhook"),
    "tasks.workers": Aliases(
        moved_to="tasks.calibrate.pool",
        names={"Threads": "tasks.calibrate.pool:ThreadPool", "Processes": "tasks.calibrate.pool:ProcessPool"},
        found_in={
            "compat.retired.constants": "BATCHES_KEPT code_digest MODEL_CODE",
            "tasks.calibrate.batch": "batches_of",
            "core.environment": "collect_garbage_less_often ONE_MATHS_THREAD",
            "core.processes": "cores WORKER_ENVIRONMENT",
            "tasks.calibrate.results": "Job combined",
        },
    ),
    "workspace": Aliases(moved_to="core.workspace"),
}
