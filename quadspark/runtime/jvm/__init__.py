"""Start the JVM behind a Spark session, with its output kept off the terminal."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import threading
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import IO, Any

from pyspark import SparkConf, SparkContext
from pyspark.java_gateway import launch_gateway

from quadspark.errors import InputError
from quadspark.runtime.jvm import class_archive
from quadspark.runtime.jvm.class_archive import ClassArchive
from quadspark.runtime.progress import log

JAVA_OPTIONS = "spark.driver.extraJavaOptions"
_OLDEST_JAVA = 17
_INSTALL_JAVA = "Install it (apt install openjdk-17-jre-headless, brew install openjdk@17), or set JAVA_HOME."
_EXIT_SECONDS = 10
_ARCHIVE_SECONDS = 60
_CLEAN_UP_SECONDS = 2  # Java deletes its temporary files before it writes an archive.
# Without these the run would seem to hang.
_SIGNS_OF_WAITING = {
    "has not accepted any resources": "No executor has started yet. Check that the cluster has free cores and memory.",
    "Failed to connect to master": "Cannot reach the Spark master, and still trying. Check --master.",
}


@contextmanager
def launched(properties: Mapping[str, str], share_classes: bool = False) -> Iterator[None]:
    """A JVM for the next SparkContext. Its output goes to the debug log, where credentials are hidden."""
    java = _find_java()
    archive = class_archive.find(java, properties) if share_classes else None
    with _start(java, properties, archive) as gateway:
        SparkContext._ensure_initialized(gateway=gateway)
        yield


def _start(java: str, properties: Mapping[str, str], archive: ClassArchive | None) -> AbstractContextManager[Any]:
    """Launch a JVM, with the archive if Java accepts it. The context gives the JVM's gateway, and then ends the JVM."""
    if archive:
        with suppress(InputError):  # Java refuses to start if an option in Spark's own defaults rules an archive out.
            gateway = _launch(java, _with_archive(properties, archive))
            return _saving_classes(gateway, archive) if archive.is_new else _ending(gateway)
    return _ending(_launch(java, properties))


@contextmanager
def _ending(gateway: Any) -> Iterator[Any]:
    try:
        yield gateway
    finally:
        _end(gateway, _EXIT_SECONDS)


@contextmanager
def _saving_classes(gateway: Any, archive: ClassArchive) -> Iterator[Any]:
    """End a JVM that writes the archive as it exits. A run that fails has loaded too few classes to be worth it."""
    try:
        yield gateway
    except BaseException:
        _end(gateway, _CLEAN_UP_SECONDS)
        archive.postpone()
        raise
    log.info("Saving the classes that Java has loaded, so that Spark starts faster from now on.")
    _end(gateway, _ARCHIVE_SECONDS)
    archive.finish(is_whole=gateway.proc.returncode == 0)


def _with_archive(properties: Mapping[str, str], archive: ClassArchive) -> Mapping[str, str]:
    return {**properties, JAVA_OPTIONS: f"{properties.get(JAVA_OPTIONS, '')} {archive.java_option}"}


def _launch(java: str, properties: Mapping[str, str]) -> Any:
    conf = SparkConf(loadDefaults=False).setAll(list(properties.items()))
    last_lines: deque[str] = deque(maxlen=200)
    reading, writing = os.pipe()
    pump = threading.Thread(target=_pump, args=(os.fdopen(reading, errors="replace"), last_lines), daemon=True)
    pump.start()
    try:
        return launch_gateway(conf, {"stdout": writing, "stderr": writing})
    except RuntimeError as error:  # PySparkRuntimeError, which says only that the JVM has exited
        raise _start_failure(java, pump, last_lines) from error
    finally:
        os.close(writing)


def _pump(output: IO[str], last_lines: deque[str]) -> None:
    unsaid = dict(_SIGNS_OF_WAITING)
    with output:
        for line in output:
            last_lines.append(line.strip())
            log.debug("%s", line.rstrip())
            for sign in [sign for sign in unsaid if sign in line]:
                log.warning("%s", unsaid.pop(sign))


def _find_java() -> str:
    home = os.environ.get("JAVA_HOME")
    if java := shutil.which(os.path.join(home, "bin", "java") if home else "java"):
        return java
    where = f"JAVA_HOME ({home}) has none" if home else "there is none on the PATH"
    raise InputError(f"Spark needs Java {_OLDEST_JAVA} or newer, and {where}.\n{_INSTALL_JAVA}")


def _start_failure(java: str, pump: threading.Thread, last_lines: deque[str]) -> InputError:
    banner = subprocess.run([java, "-version"], capture_output=True, text=True, check=False).stderr
    version = re.search(r'version "(?:1\.)?(\d+)', banner)
    if not version or int(version[1]) < _OLDEST_JAVA:
        found = f"is Java {version[1]}" if version else "does not run"
        return InputError(f"Spark needs Java {_OLDEST_JAVA} or newer, and {java} {found}.\n{_INSTALL_JAVA}")
    pump.join(0.5)
    causes = [line for line in last_lines if re.search(r"Exception|Error|Invalid|Unrecognized", line)]
    cause = (causes or list(last_lines) or ["it gave no reason"])[0].removeprefix('Exception in thread "main" ')
    return InputError(f"Spark did not start: {cause.removesuffix('.')}. Check --master and --conf.")


def _end(gateway: Any, patience: float) -> None:
    SparkContext._gateway = SparkContext._jvm = None
    gateway.proc.stdin.close()  # which tells the JVM to exit
    try:
        gateway.proc.wait(patience)
    except subprocess.TimeoutExpired:
        gateway.proc.kill()
        gateway.proc.wait()
