"""The time and peak memory of `quadspark top` on stored results of growing size: python -m benchmarks.top

The results have the columns of a plain run, text ids, and random figures. Each is written once and kept under --work,
where 100 million nodes take about 5 GB as Parquet. All nodes tie on `triangles`.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from benchmarks import graphs
from benchmarks.__main__ import DEFAULT_WORK
from benchmarks.process import timed
from quadspark.output import FORMATS, ResultFolder

COUNTS = ("degree", "triangles", "quadrangles", "otc", "ote", "oqi", "oqo")
COEFFICIENTS = ("clustering", "closure", "i_quad", "o_quad")
SCHEMA = pa.schema({"id": pa.string()} | dict.fromkeys(COUNTS, pa.int64()) | dict.fromkeys(COEFFICIENTS, pa.float64()))
CASES = ("--sort i_quad", "--sort i_quad --min-degree 10", "--sort triangles")
ROWS_PER_BATCH = 1_000_000


def random_nodes(nodes: int) -> Iterator[pa.RecordBatch]:
    random = np.random.default_rng(graphs.DEFAULT_SEED)
    for start in range(0, nodes, ROWS_PER_BATCH):
        rows = min(ROWS_PER_BATCH, nodes - start)
        columns = {"id": pa.array(start + random.permutation(rows)).cast(pa.string())}
        columns |= {name: random.zipf(2.0, rows) for name in COUNTS}
        columns |= {name: random.random(rows) for name in COEFFICIENTS}
        yield pa.RecordBatch.from_pydict(columns | {"triangles": np.zeros(rows, np.int64)}, SCHEMA)


def stored_result(nodes: int, format: str, work: Path) -> Path:
    path = work / f"top-{nodes}-{format}"
    if not (path / "summary.json").exists():
        with ResultFolder(str(path), format=format) as folder:
            folder.write_table("nodes", pa.RecordBatchReader.from_batches(SCHEMA, random_nodes(nodes)))
            folder.commit({"nodes": nodes, "edges": 0})
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--nodes", type=int, nargs="+", default=[1_000_000, 100_000_000], metavar="N")
    parser.add_argument("--format", choices=FORMATS, default="parquet")
    parser.add_argument("--work", type=Path, default=DEFAULT_WORK, metavar="DIR")
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    log = args.work / "top.log"
    for nodes in args.nodes:
        path = stored_result(nodes, args.format, args.work)
        for case in CASES:
            usage = timed([sys.executable, "-m", "quadspark", "top", str(path), *case.split()], log, 3600)
            if usage.exit_status != 0:
                sys.exit(f"A run failed. See {log}.")
            print(f"{nodes:,} nodes, {case}: {usage.seconds:.1f} s, {usage.peak_bytes / 2**20:,.0f} MiB", flush=True)


if __name__ == "__main__":
    main()
