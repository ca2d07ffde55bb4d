"""Writes a single file so that a failure leaves the earlier one whole."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from quadspark.errors import InputError
from quadspark.runtime.storage import Files, is_remote


@contextmanager
def written_whole(files: Files, path: str) -> Iterator[str]:
    """A local file name to write. The file reaches `path` only if the block succeeds."""
    try:
        target = files.canonical(path)
        if is_remote(path) or (os.path.exists(target) and not os.path.isfile(target)):  # A pipe must not be replaced.
            with files.writing(path) as local:
                yield local
            return
        unfinished = os.path.join(os.path.dirname(target), f".quadspark-{secrets.token_hex(8)}.tmp")
        try:
            with files.writing(unfinished) as local:
                yield local
            os.replace(unfinished, target)
        finally:
            with suppress(OSError):
                os.remove(unfinished)
    except OSError as error:
        raise InputError(f"Cannot write the output {path}: {error.strerror or error}. Choose another.") from error
