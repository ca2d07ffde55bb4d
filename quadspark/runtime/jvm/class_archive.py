"""Java's class data sharing, which about halves the time that Spark takes to start and to plan its first query.

Writing an archive takes longer than it saves in one run. So it is written by the second run on a machine, which a
container that runs once never reaches. Java ignores an archive that does not match its classes.
"""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

KEPT_ARCHIVES = 2  # Each takes about 200 MB.
_OWN_OPTIONS = ("SPARK_SUBMIT_OPTS", "JAVA_TOOL_OPTIONS", "JDK_JAVA_OPTIONS", "_JAVA_OPTIONS")
_CLASS_PATH = ("SPARK_CONF_DIR", "SPARK_DIST_CLASSPATH", "HADOOP_CONF_DIR", "YARN_CONF_DIR")


class ClassArchive(NamedTuple):
    path: Path
    is_new: bool  # whether this JVM writes it as it exits

    @property
    def draft(self) -> Path:
        return self.path.with_suffix(".draft")

    @property
    def java_option(self) -> str:
        return f'"-XX:ArchiveClassesAtExit={self.draft}"' if self.is_new else f'"-XX:SharedArchiveFile={self.path}"'

    def finish(self, is_whole: bool) -> None:
        """Once the JVM that wrote it has ended, put the archive in place, and delete the oldest ones."""
        with suppress(OSError):
            if not is_whole:
                self.draft.unlink()
                return
            self.draft.replace(self.path)
            for old in sorted(self.path.parent.glob("*.jsa"), key=os.path.getmtime)[:-KEPT_ARCHIVES]:
                old.unlink()
                old.with_suffix(".tried").unlink()

    def postpone(self) -> None:
        """Leave the writing to the next run."""
        with suppress(OSError):
            self.draft.unlink(missing_ok=True)
            self.path.with_suffix(".tried").rename(self.path.with_suffix(".seen"))


def find(java: str, properties: Mapping[str, str]) -> ClassArchive | None:
    """The archive that a JVM with these Spark properties should read or write, if any."""
    base_archive = Path(java).resolve().parent.parent / "lib" / "server" / "classes.jsa"
    folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "quadspark")
    # Java refuses to start if it is asked for an archive that it cannot write, as the user's own options may cause.
    if any(name in os.environ for name in _OWN_OPTIONS) or {'"', "\\", os.pathsep} & set(str(folder)):
        return None
    try:
        inputs = [(path, path.stat().st_mtime_ns) for path in (base_archive, Path(os.environ["SPARK_HOME"], "jars"))]
        class_path = [properties.get("spark.driver.extraClassPath"), *map(os.environ.get, _CLASS_PATH)]
        path = folder / f"{hashlib.sha256(repr((inputs, class_path)).encode()).hexdigest()[:16]}.jsa"
        seen, tried = path.with_suffix(".seen"), path.with_suffix(".tried")
        if path.exists():
            return ClassArchive(path, is_new=False)
        if seen.exists():
            seen.rename(tried)  # Of several runs at once, only one succeeds in this.
            return ClassArchive(path, is_new=True)
        if not tried.exists():
            folder.mkdir(parents=True, exist_ok=True)
            seen.touch()
    except OSError:  # Java has no base archive, or the cache cannot be written.
        pass
    return None
