"""Result folders: writing one safely, and opening it again."""

from quadspark.output.folder import ResultFolder
from quadspark.output.layout import FORMATS
from quadspark.output.result import Result, open_result

__all__ = ["FORMATS", "Result", "ResultFolder", "open_result"]
