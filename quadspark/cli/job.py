"""What the commands that read a graph share: choosing memory or Spark, the session, reading and the result folder."""

from __future__ import annotations

import argparse
import glob
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from quadspark import input as reading
from quadspark.cli.input_flags import read_options
from quadspark.cli.job_flags import refuse_empty, spark_properties
from quadspark.edges import Edges, EdgeStream, SparkEdges
from quadspark.engines import cost
from quadspark.errors import InputError, TooLargeForMemory
from quadspark.measures.registry import known_extras, request_for
from quadspark.output import ResultFolder
from quadspark.runtime import interrupts
from quadspark.runtime.credentials import redact
from quadspark.runtime.progress import log, phase, timed_phases
from quadspark.runtime.properties import pinned, setting
from quadspark.runtime.shared_paths import refuse_unless_executors_write
from quadspark.runtime.storage import filesystem, has_jvm, is_local_master, is_remote, qualify
from quadspark.runtime.target import SparkTarget, is_submitted
from quadspark.settings import Settings, grouping, parse_size

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from quadspark.input.spark.snapshot import Store

_TABLE = "table:"
_NOT_OPTIONS = ("inputs", "config", "verbose", "command_name", "spark_only")


@contextmanager
def open_job(
    args: argparse.Namespace, *, other_inputs: Sequence[str] = (), row_bytes: float = 0, driver_writes: bool = False
) -> Iterator[Job]:
    """Refuse what can be refused, then start what the command needs.

    `other_inputs` are files that the command reads besides the graph. `row_bytes` is what a row takes in memory, for
    work other than the coefficients. If the `driver_writes` the whole result, the executors need not reach the output.
    """
    with timed_phases() as seconds, ExitStack() as stack:
        job = Job(args, other_inputs, seconds, row_bytes)
        job.open(stack, driver_writes)
        yield job


def on_spark_if_too_large(command: Callable[[argparse.Namespace], None]) -> Callable[[argparse.Namespace], None]:
    """`--engine auto` guesses the number of nodes. If the rows then show too many, start again on a local Spark."""

    def run(args: argparse.Namespace) -> None:
        try:
            return command(args)
        except TooLargeForMemory:
            log.info("Running on Spark (the nodes are too many for this machine's memory).")
        return command(argparse.Namespace(**vars(args) | {"engine": "tiles"}))

    return run


class Job:
    folder: ResultFolder  # for a command with --output

    def __init__(
        self, args: argparse.Namespace, other_inputs: Sequence[str], seconds: dict[str, float], row_bytes: float
    ) -> None:
        self._row_bytes = row_bytes
        self._args = args
        self._seconds = seconds
        self._started = time.time()
        self._target = SparkTarget.resolve(args.master, args.remote, spark_properties(args))
        self._output: str | None = getattr(args, "output", None)
        self._output_table: str | None = getattr(args, "output_table", None)
        self.inputs: list[str] = ["/dev/stdin" if source == "-" else source for source in args.inputs]
        self.other_inputs = list(other_inputs)
        self.options = read_options(args)
        self.settings = Settings(
            engine=args.engine,
            merge=args.merge,
            extra=known_extras(getattr(args, "extra", None) or ()),
            tile_memory=parse_size(args.tile_memory),
            scratch=args.scratch,
            edges=getattr(args, "edges", False),
            directed=self.options.directed,
            **(grouping(args.by, args.time, args.window, args.step, args.nodes) if "window" in args else {}),
        )
        self.spark: SparkSession | None = None  # None when the graph is read into memory
        self.session: SparkSession | None = None  # also there when only the output needs Spark
        self.store: Store | None = None  # for the rows of an input that can change
        self._table_locations: list[str] = []
        refuse_empty(self._output, args.scratch, *self.inputs)

    def open(self, stack: ExitStack, driver_writes: bool) -> None:
        # A local output is refused before the JVM starts, and cleared up after it has gone.
        early = bool(self._output and not is_remote(self._output) and not self._target.may_have_default_filesystem)
        if early:
            self._open_folder(stack)
        on_spark = self._choose_spark()
        if on_spark or self._output_table or (self._output and not early):
            from quadspark.runtime.session import keeps_plain_paths_local, open_session

            catalog = bool(self._output_table or self.input_tables)
            self.session = stack.enter_context(open_session(self._target, catalog=catalog))
            stack.enter_context(pinned(self.session))
            self.spark = self.session if on_spark else None
            if on_spark and self._target.may_have_default_filesystem and not keeps_plain_paths_local(self.session):
                self._qualify_paths()
        if self._output and not early:
            self._open_folder(stack)
        if self._output and self.session and self.input_tables:
            from quadspark.output.catalog.definition import locations

            self._table_locations = locations(self.session, self.input_tables, self.options.where)
            self.folder.refuse_overlap(self._table_locations)
        if self.spark is not None:
            self._open_shared_folders(stack, self.spark, driver_writes)

    def read(self) -> Edges:
        with phase("read"):
            if self.spark is None:
                return reading.read_local(self.inputs, self.options)
            return reading.read_spark(self.spark, self.inputs, self.options, self.store)

    def stream(self) -> EdgeStream | SparkEdges:
        """Like `read`, but local rows are read only as the engine asks for them."""
        if self.spark is None:
            return reading.stream_local(self.inputs, self.options)
        with phase("read"):
            return reading.read_spark(self.spark, self.inputs, self.options, self.store)

    def commit(self, figures: Mapping[str, Any]) -> None:
        """Publish the result. Its summary holds `figures`, and what it takes to repeat the run."""
        flags = {name: value for name, value in vars(self._args).items() if not callable(value)}
        given = {
            name: value for name, value in flags.items() if value not in (None, [], ()) and name not in _NOT_OPTIONS
        }
        repeat = {
            "command": self._args.command_name,
            "inputs": redact(self.inputs),
            "options": {name: redact(value) for name, value in given.items()},
            "started": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(self._started)),
            "seconds": {**self._seconds, "total": round(self.elapsed, 3)},
        }
        if self.spark is not None:
            repeat["spark_version"] = self.spark.version
        interrupts.check()
        self.folder.commit({**figures, **repeat})

    @property
    def elapsed(self) -> float:
        return time.time() - self._started

    @property
    def input_tables(self) -> list[str]:
        return [source.removeprefix(_TABLE) for source in self._sources() if source.startswith(_TABLE)]

    @property
    def input_paths(self) -> list[str]:
        """All that the run reads. The folders of its tables are known once Spark has started."""
        paths = [*self._sources(), self._args.config, *self._table_locations]
        return [path for path in paths if path and not path.startswith(_TABLE)]

    def _sources(self) -> list[str]:
        nodes = self.options.nodes
        return [*self.inputs, *self.other_inputs, *([nodes] if isinstance(nodes, str) else nodes or [])]

    def _open_folder(self, stack: ExitStack) -> None:
        folder = ResultFolder(
            str(self._output),
            overwrite=self._args.overwrite,
            inputs=self.input_paths,
            format=self._args.output_format,
            formula_guard=self._args.formula_guard,
            spark=self.session,
        )
        if self.settings.scratch:
            folder.refuse_inside(self.settings.scratch)
        self.folder = stack.enter_context(folder)

    def _open_shared_folders(self, stack: ExitStack, spark: SparkSession, driver_writes: bool) -> None:
        """Refuse a folder that the executors must write and cannot, and choose the `store`."""
        from quadspark.engines.spark.cache import Cache

        # Over Spark Connect, a local output is written by this process.
        executors_write = bool(self._output) and (
            is_remote(str(self._output)) or (has_jvm(spark) and not driver_writes)
        )
        if executors_write:
            refuse_unless_executors_write(spark, self.folder.private_folder, self.folder.described)
        if self.settings.scratch:
            cache = Cache(self.settings.scratch)
            cache.refuse_unshared_scratch(spark)
        elif executors_write and not is_local_master(setting(spark, "spark.master")):
            # Rows that cannot be read a second time must not be lost with the executor that holds them.
            cache = Cache(self.folder.private_folder, self.folder.described)
        else:
            return
        self.store = stack.enter_context(cache).keep

    def _qualify_paths(self) -> None:
        def qualified(path: Any) -> Any:
            is_path = isinstance(path, str) and not path.startswith((_TABLE, "jdbc:"))
            return qualify(path, self.spark) if is_path else path

        def names_files(source: str) -> bool:
            """With --format, an input may be something else, such as BigQuery's dataset.table."""
            path = qualified(source)
            return not self.options.format or glob.has_magic(path) or filesystem(path, self.spark).exists(path)

        self.inputs = [qualified(source) if names_files(source) else source for source in self.inputs]
        self.other_inputs = [qualified(source) for source in self.other_inputs]
        self.options = replace(self.options, nodes=qualified(self.options.nodes))
        self.settings = replace(self.settings, scratch=qualified(self.settings.scratch))
        self._output = qualified(self._output)

    def _choose_spark(self) -> bool:
        engine = self.settings.engine
        asked = self._why_spark_is_asked_for()
        # This looks at the files, which a cluster's plain paths do not allow until the session is up.
        visible = not (self._target.may_have_default_filesystem or self._target.remote)
        needed = self._why_spark_is_needed() if visible or not asked else None
        if engine == "memory" and asked:
            fix = "use `quadspark run`" if self._args.spark_only else "leave that out"
            raise InputError(f"--engine memory runs without Spark, but {asked}. Choose tiles or sql, or {fix}.")
        if engine == "memory" and needed:
            raise InputError(
                f"--engine memory reads only local files, and this input needs Spark ({needed}). Leave out --engine."
            )
        if engine == "memory":
            log.info("Engine: memory.")
            return False
        if engine != "auto":
            return True  # it is announced once the executors have been checked

        reason = asked or needed or ("the output is not a local path" if self._output_needs_spark() else None)
        if reason is None:
            rows = reading.estimate_rows(self.inputs, self.options)
            request = request_for(self.settings, has_weights=self.options.weight is not None)
            if cost.fits_in_memory(rows * self._row_bytes or cost.guessed_memory(rows, request)):
                log.info("Engine: memory (the input is local and fits in memory).")
                return False
            reason = f"about {rows:,} rows are too many for this machine's memory"
        log.info("Running on Spark (%s).", reason)
        return True

    def _why_spark_is_asked_for(self) -> str | None:
        if is_submitted():
            return "this is a spark-submit job"
        if self._args.spark_only:
            return "a job file always uses Spark"
        if self._target.master:
            return "--master was given"
        if "spark.hadoop.fs.defaultFS" in self._target.conf:
            return "--conf names a default file system"
        if self._target.remote and (self._args.remote or self.settings.engine != "memory"):
            return "a Spark Connect server was named"
        return None

    def _why_spark_is_needed(self) -> str | None:
        others = self.options.for_node_list()
        return reading.needs_spark(self.inputs, self.options) or reading.needs_spark(self.other_inputs, others)

    def _output_needs_spark(self) -> bool:
        return bool(self._output_table or is_remote(self._output or ""))
