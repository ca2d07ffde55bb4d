"""The files that contenders read: generated once, and then found in the work folder."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from benchmarks.generators import FAMILIES
from quadspark.errors import InputError

DEFAULT_SEED = 1
IDS = pa.schema([("src", pa.int64()), ("dst", pa.int64())])


@contextmanager
def _whole(path: Path) -> Iterator[Path]:
    """A file that gets its name only once it is complete, so that an interrupted run leaves no half graph."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(path.name + ".partial")
    yield partial
    partial.replace(path)


@dataclass(frozen=True)
class Graph:
    """A Parquet file of `src` and `dst`, which number the nodes from 0, and the other forms made from it."""

    name: str
    parquet: Path

    @property
    def rows(self) -> int:
        return pq.read_metadata(self.parquet).num_rows

    @property
    def edges(self) -> int:
        """Distinct, undirected and without self-loops."""
        nodes = int(np.fromfile(self.csr(), "<i8", 1)[0])
        return int(np.fromfile(self.csr(), "<i8", 1, offset=8 * (nodes + 1))[0]) // 2

    def _batches(self) -> Iterator[pa.RecordBatch]:
        return pq.ParquetFile(self.parquet).iter_batches(batch_size=1 << 20)

    def text(self) -> Path:
        """The same rows, tab-separated, with no header."""
        path = self.parquet.with_suffix(".tsv")
        if not path.exists():
            options = pyarrow.csv.WriteOptions(include_header=False, delimiter="\t")
            with _whole(path) as partial, pyarrow.csv.CSVWriter(partial, IDS, write_options=options) as writer:
                for batch in self._batches():
                    writer.write(batch)
        return path

    def weighted(self) -> Path:
        """The same rows with a `weight`, spread evenly over three orders of magnitude."""
        path = self.parquet.with_suffix(".weighted.parquet")
        if not path.exists():
            random = np.random.default_rng(DEFAULT_SEED)
            schema = IDS.append(pa.field("weight", pa.float64()))
            with _whole(path) as partial, pq.ParquetWriter(partial, schema) as writer:
                for batch in self._batches():
                    weights = 10 ** random.uniform(0, 3, batch.num_rows)
                    writer.write(pa.record_batch([*batch.columns, weights], schema=schema))
        return path

    def csr(self) -> Path:
        """The simple graph, little-endian: int64 n, int64 offsets[n + 1], uint32 neighbours[offsets[n]].

        Each edge is in the rows of both its ends, and each row ascends. Nodes keep their numbers.
        """
        path = self.parquet.with_suffix(".csr")
        if not path.exists():
            src, dst = (column.to_numpy() for column in pq.read_table(self.parquet).columns)
            nodes = max(src.max(), dst.max()) + 1
            arcs = np.concatenate([(a << 32 | b)[a != b] for a, b in ((src, dst), (dst, src))])
            arcs.sort()
            arcs = arcs[np.diff(arcs, prepend=-1) != 0]
            offsets = np.searchsorted(arcs, np.arange(nodes + 1) << 32)
            with _whole(path) as partial, partial.open("wb") as file:
                np.append(nodes, offsets).astype("<i8").tofile(file)
                arcs.astype("<u4").tofile(file)
        return path


def generate(family: str, scale: int, work: Path, seed: int = DEFAULT_SEED) -> Graph:
    name = f"{family}{scale}" + ("" if seed == DEFAULT_SEED else f"-seed{seed}")
    path = work / f"{name}.parquet"
    if not path.exists():
        with _whole(path) as partial, pq.ParquetWriter(partial, IDS) as writer:
            for chunk in FAMILIES[family](scale, np.random.default_rng(seed)):
                writer.write(pa.record_batch(list(chunk), schema=IDS))
    return Graph(name, path)


def convert(source: Path, work: Path) -> Graph:
    """A real graph, in any format that quadspark reads, with its nodes numbered so that every peer can take it."""
    from quadspark.input import ReadOptions, read_local

    name = source.name.split(".")[0]
    status = source.stat()
    stamp = hashlib.sha256(f"{source.resolve()} {status.st_size} {status.st_mtime_ns}".encode()).hexdigest()[:8]
    path = work / f"{name}-{stamp}.parquet"
    if not path.exists():
        edges = read_local([str(source)], ReadOptions())
        ends = np.concatenate([edges.rows[end].to_numpy() for end in IDS.names])
        src, dst = np.split(np.unique(ends, return_inverse=True)[1], 2)
        if edges.bipartite:
            dst = dst + src.max() + 1
        with _whole(path) as partial:
            pq.write_table(pa.table([src, dst], schema=IDS), partial)
    return Graph(name, path)


def find(name: str, work: Path, seed: int = DEFAULT_SEED) -> Graph:
    """The graph that a user means by a name such as rmat20, or by a path."""
    if match := re.fullmatch(rf"({'|'.join(FAMILIES)})(\d+)", name):
        return generate(match[1], int(match[2]), work, seed)
    if Path(name).exists():
        return convert(Path(name), work)
    raise InputError(f"'{name}' is neither a file nor a family ({', '.join(FAMILIES)}) and a scale, such as rmat20.")
