"""The analyses of stored results: the top rows, exports, the report, and the classification of networks."""

from quadspark.analyses.exports.api import export
from quadspark.analyses.ranking import top
from quadspark.analyses.report.tables import report_tables
from quadspark.analyses.report.writing import write_report

__all__ = ["export", "report_tables", "top", "write_report"]
