"""The file of an export: which files it may replace."""

from __future__ import annotations

from quadspark.errors import InputError
from quadspark.output import Result
from quadspark.runtime.progress import log
from quadspark.runtime.storage import Entry, Files

# An export carries this as a comment, which a tool drops when it saves the file. So a user's edits are not replaced.
MARK = "Written by quadspark export"
XML_OPENING = f'<?xml version="1.0" encoding="UTF-8"?>\n<!-- {MARK} -->\n'


def refuse_unsafe(files: Files, path: str, result: Result) -> None:
    entry = files.stat(path)
    if path.endswith("/") or (entry and entry.is_folder):
        raise InputError(f"The output {path} is a folder. Name a file, or move the folder away.")
    if entry and entry.size and not _is_export(files, entry):
        raise InputError(f"The output {path} exists and is not a quadspark export. Choose another, or delete it.")
    target, folder = files.canonical(path), result.files.canonical(result.path)
    if any(target.startswith(f"{folder}/{table}/") for table in result.summary["tables"]):
        raise InputError(f"The output {path} lies in a table of the result, and would spoil it. Choose another.")
    if target.startswith(f"{folder}/"):
        log.warning("The export goes inside the result. Move it out before a run with --overwrite.")


def _is_export(files: Files, entry: Entry) -> bool:
    """A workbook is a zip archive, whose comment is at its end."""
    opening, ending = XML_OPENING.encode(), MARK.encode()
    return files.head(entry.path, len(opening)) == opening or files.tail(entry, len(ending)) == ending
