"""The retired call that wrote a report's tables and waited for them."""

from ...tasks.report.content import ReportContent
from ...tasks.report.exports import start_table_files


def table_files(content: ReportContent) -> dict[str, bytes]:
    """Return a report's bands and averages, by file name."""
    return start_table_files(content)()
