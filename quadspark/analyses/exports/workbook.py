"""Write a result as an Excel workbook with a sheet for each table, through openpyxl's streaming writer."""

from __future__ import annotations

import math
import os
import re
from collections import Counter
from contextlib import suppress
from decimal import Decimal
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import pyarrow as pa
import pyarrow.compute as pc

from quadspark.analyses.exports.characters import quoted, refuse_forbidden
from quadspark.analyses.exports.destination import MARK
from quadspark.analyses.selection import Selection
from quadspark.analyses.text import as_text
from quadspark.errors import InputError
from quadspark.runtime.progress import log

MOST_ROWS = 1_048_575  # below the header
MOST_CHARACTERS = 32_767  # in a cell, as UTF-16 counts them
MOST_DIGITS = 15  # Excel shows zeros for any further digit of an integer, and above 2^53 it loses them.
_SMALLEST_FLOAT = 2.0**-1022  # Excel reads anything smaller as 0.
_ROWS_AT_ONCE = 1 << 10
# Excel decodes _x0041_ as A, but openpyxl and pandas would not decode the escape for that. So such text is cut into
# runs of rich text after the underscore, which leaves nothing to decode.
_INSIDE_ESCAPE = re.compile(r"(?<=_)(?=[xX][0-9A-Fa-f]{1,4}_)")


def sheets(selection: Selection, nodes_only: bool) -> list[str]:
    """The tables that go into the workbook. Refuses one that is too long for a sheet."""
    names = ["nodes", "groups"] if nodes_only else ["nodes", "edges", "groups"]
    names = [name for name in names if selection.has_table(name)]
    for name in names:
        if selection.rows[name] > MOST_ROWS:
            ways = ["leave out the edges with --nodes-only"] if name == "edges" else []
            ways += ["choose fewer groups with --group"] if selection.rows["groups"] > 1 else []
            ways += ["list the first rows with `quadspark top`", "export to .graphml or .gexf"]
            raise InputError(
                f"This would take {selection.rows[name]:,} {name} from {selection.result.path}, and a sheet of Excel "
                f"holds {MOST_ROWS:,}. Instead, {', or '.join(ways)}."
            )
    return names


def write(selection: Selection, tables: list[str], local: str) -> None:
    from openpyxl import Workbook
    from openpyxl.writer.excel import ExcelWriter

    book = Workbook(write_only=True)
    book.properties.creator = "quadspark"
    kept_as_text: Counter[str] = Counter()
    try:
        with _Archive(local, "w", ZIP_DEFLATED) as archive:
            archive.comment = MARK.encode()
            for name in tables:
                kept_as_text += _Sheet(book.create_sheet(name)).fill(selection, name)
            ExcelWriter(book, archive).save()
    finally:
        for sheet in book.worksheets:
            _remove_temporary_file(sheet)
    if kept_as_text:
        log.warning(
            "Wrote as text the numbers that Excel cannot hold, such as NaN and integers of over %d digits: %s.",
            MOST_DIGITS,
            ", ".join(f"{count:,} in {column}" for column, count in kept_as_text.items()),
        )


class _Sheet:
    """Sets the type of each cell itself: openpyxl would take =b for a formula, and #N/A for an error."""

    def __init__(self, sheet: Any) -> None:
        from openpyxl.cell import WriteOnlyCell
        from openpyxl.cell.rich_text import CellRichText

        self._sheet, self._new_cell, self._rich_text = sheet, WriteOnlyCell, CellRichText
        self._kept_as_text: Counter[str] = Counter()

    def fill(self, selection: Selection, table: str) -> Counter[str]:
        """Returns how many numbers of each column became text."""
        columns = selection.schema(table).names
        self._sheet.freeze_panes = "A2"
        self._sheet.append(self._cells(pa.array(columns), "column name"))
        for batch in selection.batches(table, columns):
            for start in range(0, batch.num_rows, _ROWS_AT_ONCE):
                rows = batch.slice(start, _ROWS_AT_ONCE)
                for row in zip(*(self._cells(rows[name], name) for name in columns), strict=True):
                    self._sheet.append(row)
        return self._kept_as_text

    def _cells(self, values: pa.Array, column: str) -> list[Any]:
        kind = values.type
        if pa.types.is_boolean(kind):
            return values.to_pylist()
        if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
            return [None if number is None else self._number(number, column) for number in values.to_pylist()]
        texts = as_text(values)
        refuse_forbidden(texts, column)
        _refuse_long(texts, column)
        return [None if text is None else self._text(text) for text in texts.to_pylist()]

    def _number(self, number: int | float | Decimal, column: str) -> Any:
        if isinstance(number, float):
            fits = number == 0 or _SMALLEST_FLOAT <= abs(number) < math.inf
        else:
            fits = len(Decimal(number).as_tuple().digits) <= MOST_DIGITS
        if fits:
            return self._cell(str(number), "n")  # openpyxl would print 16 digits, and a float can need 17.
        self._kept_as_text[column] += 1
        return self._text(str(number))

    def _text(self, text: str) -> Any:
        runs = _INSIDE_ESCAPE.split(text)
        # As plain text, an empty one would be an empty cell, which stands for null.
        return self._cell(self._rich_text(runs) if len(runs) > 1 or not text else text, "s")

    def _cell(self, value: Any, data_type: str) -> Any:
        cell = self._new_cell(self._sheet, value)
        cell.data_type = data_type
        return cell


def _refuse_long(texts: pa.Array, column: str) -> None:
    """openpyxl would cut such a text short."""
    for text in texts.filter(pc.greater(pc.binary_length(texts), MOST_CHARACTERS)).to_pylist():
        if (length := len(text.encode("utf-16-le")) // 2) > MOST_CHARACTERS:
            raise InputError(
                f"The {column} {quoted(text)} has {length:,} characters, and a cell of Excel holds "
                f"{MOST_CHARACTERS:,}. Export to .graphml or .gexf, or shorten it in the input and repeat the run."
            )


class _Archive(ZipFile):
    """Mends each sheet as openpyxl packs it, which leaves carriage returns raw and a text of only spaces unprotected.

    A reader would turn the first into line feeds, and drop the second.
    """

    def write(self, filename: Any, arcname: Any = None, *_: Any, **__: Any) -> None:
        is_large = os.path.getsize(filename) > 1 << 30  # The sheet grows as it is mended, and plain zip ends at 2 GiB.
        with open(filename, "rb") as sheet, self.open(arcname, "w", force_zip64=is_large) as packed:
            while block := sheet.read(1 << 20):
                while block.endswith((b"<", b"<t")):  # A tag must not be cut in two.
                    block += sheet.read(1)
                packed.write(block.replace(b"\r", b"&#13;").replace(b"<t>", b'<t xml:space="preserve">'))


def _remove_temporary_file(sheet: Any) -> None:
    """After a failure, openpyxl would keep a sheet's rows on disk until the process ends."""
    with suppress(Exception):  # The failure that matters is the first.
        if not sheet.closed:
            sheet.close()
    with suppress(Exception):
        sheet._writer.cleanup()
