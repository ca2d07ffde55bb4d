"""The file of an export: which files it may replace, and how it takes their place."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from quadspark.errors import InputError
from quadspark.output import Result
from quadspark.runtime.progress import log
from quadspark.runtime.storage import Entry, Files, is_remote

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


@contextmanager
def written_whole(files: Files, path: str) -> Iterator[str]:
    """A local file name to write. The file reaches `path` only if the block succeeds."""
    try:
        target = files.canonical(path)
        if is_remote(path) or (os.path.exists(target) and not os.path.isfile(target)):  # A pipe must not be replaced.
            with files.writing(path) as local:
                yield local
            return
        unfinished = os.path.join(os.path.dirname(target), f".quadspark-export-{secrets.token_hex(8)}.tmp")
        try:
            with files.writing(unfinished) as local:
                yield local
            os.replace(unfinished, target)
        finally:
            with suppress(OSError):
                os.remove(unfinished)
    except OSError as error:
        raise InputError(f"Cannot write the output {path}: {error.strerror or error}. Choose another.") from error
