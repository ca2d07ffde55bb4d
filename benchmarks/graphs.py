"""The files that contenders read: generated once, and then found in the work folder."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from benchmarks.generators import FAMILIES, tensor_product
from quadspark.errors import InputError

DEFAULT_SEED = 1
TEXT_PREFIX = "member-"
IDS = pa.schema([("src", pa.int64()), ("dst", pa.int64())])
TAB_SEPARATED = pyarrow.csv.WriteOptions(include_header=False, delimiter="\t")


@contextmanager
def _whole(path: Path) -> Iterator[Path]:
    """A file that gets its name only once it is complete, so that an interrupted run leaves no half graph."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(path.name + ".partial")
    yield partial
    partial.replace(path)


@dataclass(frozen=True)
class BenchmarkGraph:
    """A Parquet file of `src` and `dst`, which number the nodes from 0, and the other forms made from it."""

    name: str
    parquet: Path
    known_answer: Callable[[], pa.Table] | None = None  # only a graph without repeats has one

    @property
    def rows(self) -> int:
        return pq.read_metadata(self.parquet).num_rows

    @property
    def edges(self) -> int:
        """Distinct, undirected and without self-loops."""
        if self.known_answer:
            return self.rows
        nodes = int(np.fromfile(self.csr(), "<i8", 1)[0])
        return int(np.fromfile(self.csr(), "<i8", 1, offset=8 * (nodes + 1))[0]) // 2

    def _batches(self) -> Iterator[pa.RecordBatch]:
        return pq.ParquetFile(self.parquet).iter_batches(batch_size=1 << 20)

    def text(self) -> Path:
        """The same rows, tab-separated, with no header."""
        path = self.parquet.with_suffix(".tsv")
        if not path.exists():
            with _whole(path) as partial, pyarrow.csv.CSVWriter(partial, IDS, write_options=TAB_SEPARATED) as writer:
                for batch in self._batches():
                    writer.write(batch)
        return path

    def strings(self) -> Path:
        """The same rows with ids that are not numbers."""
        path = self.parquet.with_suffix(".strings.parquet")
        if not path.exists():
            schema = pa.schema(dict.fromkeys(IDS.names, pa.string()))
            with _whole(path) as partial, pq.ParquetWriter(partial, schema) as writer:
                for batch in self._batches():
                    texts = [
                        pc.binary_join_element_wise(TEXT_PREFIX, ids.cast(pa.string()), "") for ids in batch.columns
                    ]
                    writer.write(pa.record_batch(texts, schema=schema))
        return path

    def weighted(self) -> Path:
        """The same rows with a real `weight`, spread evenly over three orders of magnitude."""
        return self._with_weights(".weighted.parquet", lambda random, rows: 10 ** random.uniform(0, 3, rows))

    def ratings(self) -> Path:
        """The same rows with a whole `weight` from 1 to 5."""
        return self._with_weights(".ratings.parquet", lambda random, rows: random.integers(1, 6, rows).astype(float))

    def _with_weights(self, suffix: str, draw: Callable[[np.random.Generator, int], np.ndarray]) -> Path:
        path = self.parquet.with_suffix(suffix)
        if not path.exists():
            random = np.random.default_rng(DEFAULT_SEED)
            schema = IDS.append(pa.field("weight", pa.float64()))
            with _whole(path) as partial, pq.ParquetWriter(partial, schema) as writer:
                for batch in self._batches():
                    writer.write(pa.record_batch([*batch.columns, draw(random, batch.num_rows)], schema=schema))
        return path

    def clean(self) -> Path:
        """Each edge of the simple graph once, tab-separated, with no header."""
        path = self.parquet.with_suffix(".clean.tsv")
        if not path.exists():
            nodes = int(np.fromfile(self.csr(), "<i8", 1)[0])
            offsets = np.fromfile(self.csr(), "<i8", nodes + 1, offset=8)
            src = np.repeat(np.arange(nodes), np.diff(offsets))
            dst = np.fromfile(self.csr(), "<u4", offset=8 * (nodes + 2))
            with _whole(path) as partial:
                pyarrow.csv.write_csv(pa.table([src[src < dst], dst[src < dst]], IDS.names), partial, TAB_SEPARATED)
        return path

    def csr(self) -> Path:
        """The simple graph, little-endian: int64 n, int64 offsets[n + 1], uint32 neighbours[offsets[n]].

        Each edge is in the rows of both its ends, and each row ascends. Nodes keep their numbers.
        """
        return self._adjacency(".csr", by_degree=False)

    def ranked(self) -> Path:
        """The same with the nodes numbered by falling degree, followed by int64 ids[n]."""
        return self._adjacency(".ranked", by_degree=True)

    def _adjacency(self, suffix: str, by_degree: bool) -> Path:
        path = self.parquet.with_suffix(suffix)
        if not path.exists():
            src, dst = (column.to_numpy() for column in pq.read_table(self.parquet).columns)
            nodes = max(src.max(), dst.max()) + 1
            arcs = np.concatenate([(a << 32 | b)[a != b] for a, b in ((src, dst), (dst, src))])
            arcs.sort()
            arcs, ids = arcs[np.diff(arcs, prepend=-1) != 0], np.empty(0)
            if by_degree:
                ids = np.argsort(-np.bincount(arcs >> 32, minlength=nodes), kind="stable")
                ranks = np.argsort(ids)
                arcs = np.sort(ranks[arcs >> 32] << 32 | ranks[arcs & 0xFFFFFFFF])
            offsets = np.searchsorted(arcs, np.arange(nodes + 1) << 32)
            with _whole(path) as partial, partial.open("wb") as file:
                np.append(nodes, offsets).astype("<i8").tofile(file)
                arcs.astype("<u4").tofile(file)
                ids.astype("<i8").tofile(file)
        return path


def generate(family: str, scale: float, work: Path, seed: int = DEFAULT_SEED) -> BenchmarkGraph:
    name = f"{family}{scale:g}" + ("" if seed == DEFAULT_SEED else f"-seed{seed}")
    path = work / f"{name}.parquet"
    if not path.exists():
        with _whole(path) as partial, pq.ParquetWriter(partial, IDS, use_dictionary=False) as writer:
            for chunk in FAMILIES[family](scale, np.random.default_rng(seed)):
                writer.write(pa.record_batch(list(chunk), schema=IDS))
    if family == "tensor":
        return BenchmarkGraph(name, path, lambda: tensor_product(scale, np.random.default_rng(seed)).answer())
    return BenchmarkGraph(name, path)


def convert(source: Path, work: Path) -> BenchmarkGraph:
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
    return BenchmarkGraph(name, path)


def find(name: str, work: Path, seed: int = DEFAULT_SEED) -> BenchmarkGraph:
    """The graph that a user means by a name such as rmat20, or by a path."""
    if match := re.fullmatch(rf"({'|'.join(FAMILIES)})(\d+)", name):
        return generate(match[1], int(match[2]), work, seed)
    if match := re.fullmatch(r"tensor(\d+\.\d+)", name):
        return generate("tensor", float(match[1]), work, seed)
    if Path(name).exists():
        return convert(Path(name), work)
    raise InputError(f"'{name}' is neither a file nor a family ({', '.join(FAMILIES)}) and a scale, such as rmat20.")
