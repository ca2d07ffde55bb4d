"""The command that each contender runs, and how to read its answer."""

from __future__ import annotations

import re
import shlex
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from benchmarks import agreement, peers
from benchmarks.cluster import SPARK_BIN
from benchmarks.graphs import TEXT_PREFIX, BenchmarkGraph
from quadspark.errors import InputError

ENGINES = ("memory", "tiles", "sql")
# For each form of an engine's run: the graph's method that gives its input, and its flags.
FORMS = {
    "text": ("text", []),
    "strings": ("strings", []),
    "weighted": ("weighted", ["--weight", "weight"]),
    "ratings": ("ratings", ["--weight", "weight"]),
    "edges": (None, ["--edges"]),
    "directed": (None, ["--directed"]),
}
_TILES_OF_A_SIZE = re.compile(r"tiles:(\d+[kmg])")
BUILT_IN = (*ENGINES, *peers.IN_MEMORY, *peers.ON_SPARK)


@dataclass(frozen=True)
class Setup:
    """What the contenders of one run share."""

    master: str
    conf: tuple[str, ...] = ()
    tile_memory: str | None = None
    jars: Path | None = None

    def spark_flags(self) -> list[str]:
        return ["--master", self.master, *(word for setting in self.conf for word in ("--conf", setting))]


@dataclass(frozen=True)
class Contender:
    name: str
    command: Callable[[BenchmarkGraph, Path, Setup], list[str]]
    answer: Callable[[Path], pa.Table] = pq.read_table
    engine: str | None = None  # for quadspark itself
    on_spark: bool = False


def _engine(name: str, engine: str, form: str = "", tile_memory: str | None = None) -> Contender:
    def command(graph: BenchmarkGraph, output: Path, setup: Setup) -> list[str]:
        made_by, flags = FORMS.get(form, (None, []))
        source = getattr(graph, made_by)() if made_by else graph.parquet
        words = [sys.executable, "-m", "quadspark", "run", str(source), "--output", str(output), "--engine", engine]
        words += flags
        if engine == "tiles" and (size := tile_memory or setup.tile_memory):
            words += ["--tile-memory", size]
        return words if engine == "memory" else words + setup.spark_flags()

    def answer(output: Path) -> pa.Table:
        nodes = pq.read_table(output / "nodes")
        if form == "ratings":  # Their weighted columns are not those of the other weights.
            return nodes.drop_columns([name for name in nodes.column_names if name.startswith("weighted_")])
        return nodes.set_column(0, "id", pc.utf8_ltrim(nodes["id"], TEXT_PREFIX)) if form == "strings" else nodes

    return Contender(name, command, answer, engine, engine != "memory")


def _peer(name: str) -> Contender:
    def command(graph: BenchmarkGraph, output: Path, setup: Setup) -> list[str]:
        program = [peers.__file__, name, str(graph.parquet), str(output)]
        if name in peers.IN_MEMORY:
            return [sys.executable, *program]
        # Spark's defaults suit a cluster. A peer gets the settings that a careful user would give it on one machine.
        submit = [str(SPARK_BIN / "spark-submit"), "--conf", "spark.driver.memory=8g", *setup.spark_flags()]
        submit += ["--conf", "spark.ui.enabled=false", "--conf", "spark.sql.shuffle.partitions=16"]
        if name == "motif" and setup.jars:
            submit += ["--jars", ",".join(map(str, sorted(setup.jars.glob("graphframes*.jar"))))]
        return submit + program

    return Contender(name, command, on_spark=name in peers.ON_SPARK)


def _external(name: str, template: str) -> Contender:
    def command(graph: BenchmarkGraph, output: Path, _: Setup) -> list[str]:
        files = {"parquet": lambda: graph.parquet, "text": graph.text, "output": lambda: output}
        files |= {"csr": graph.csr, "ranked": graph.ranked, "clean": graph.clean}
        slot = re.compile(r"\{(" + "|".join(files) + r")\}")
        return [slot.sub(lambda match: str(files[match[1]]()), word) for word in shlex.split(template)]

    def answer(output: Path) -> pa.Table:
        with output.open() as file:
            if len(words := file.read(100).split()) == 1:
                return pa.table({agreement.TOTAL: [int(words[0])]})
        columns = pyarrow.csv.ReadOptions(column_names=["id", "quadrangles"])
        integers = pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(columns.column_names, pa.int64()))
        return pyarrow.csv.read_csv(output, columns, pyarrow.csv.ParseOptions(delimiter=" "), integers)

    if "{output}" not in template:
        raise InputError(f"The command of the peer '{name}' must write its answer to {{output}}.")
    return Contender(name, command, answer)


def find(name: str, external: Mapping[str, str]) -> Contender:
    engine, _, form = name.partition(":")
    if name in external:
        return _external(name, external[name])
    if engine in ENGINES and form in ("", *FORMS):
        return _engine(name, engine, form)
    if sized := _TILES_OF_A_SIZE.fullmatch(name):
        return _engine(name, engine, tile_memory=sized[1])
    if name in BUILT_IN:
        return _peer(name)
    raise InputError(
        f"Unknown contender '{name}'. Choose from {', '.join(BUILT_IN)}. An engine may end in :{', :'.join(FORMS)}."
    )
