"""The figures of docs/recommendations.md that no single command gives.

  python -m benchmarks.recommendations features gowalla-train.csv.gz
  python -m benchmarks.recommendations similar gowalla-train.csv.gz

`features` holds out a fifth of a table of users and items, and adds one group of the model's terms after another.
`similar` times `quadspark links similar` on the table, on ten copies of it, and beside an item with a million users.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.process import timed
from quadspark.input import from_object
from quadspark.links.memory.network import MemoryNetwork
from quadspark.links.model.quality import ranking_quality
from quadspark.links.model.ranker import TERMS, Ranker
from quadspark.links.model.training import NodeSample, training_examples
from quadspark.links.options import PredictionOptions

GROUPS = {
    "L3 alone": ("relative_l3",),
    "the candidate's degree": ("dst_degree", "dst_degree_squared"),
    "other sums over paths": ("paths3", "relative_paths3", "relative_cosine", "relative_walk", "relative_middles"),
    "overlaps of users": (
        "relative_squared_overlaps",
        "relative_l3_squares",
        "relative_l3_cubes",
        "relative_l3_largest",
    ),
    "overlaps of items": ("relative_far_squares", "relative_far_roots", "relative_far_largest"),
    "five steps": ("relative_five_new", "relative_five_known", "relative_five_walk", "relative_damped"),
    "i-quad and o-quad": ("i_quad_sum", "o_quad_sum"),
}
MEASURED_USERS, HUB_USERS, LIMIT_SECONDS = 15_000, 1_000_000, 3600


def feature_groups(rows: pd.DataFrame) -> None:
    options, graph = PredictionOptions(20), MemoryNetwork(from_object(rows, bipartite=True)).graph.with_random_times(0)
    known, held = graph.split_at(graph.time_at(int(0.8 * graph.edge_count)))
    nodes = held.random_nodes(held.size, 0)
    wanted = held.edges_at(nodes[held.sides[nodes] == 0][:MEASURED_USERS])
    examples, used = training_examples(NodeSample(known, options))[0], np.zeros(len(TERMS), bool)
    for name, terms in GROUPS.items():
        used |= np.isin(list(TERMS), terms)
        ranker = Ranker.fit([examples._replace(terms=examples.terms * used)])
        figures = ranking_quality(known, wanted, ranker, options)["src"]["model"]
        print(f"{name}: Recall@20 {figures['recall']:.4f}, NDCG@20 {figures['ndcg']:.4f}", flush=True)


def time_similar(rows: pd.DataFrame, folder: Path) -> None:
    rows = rows.set_axis(["src", "dst"], axis=1)
    first_new = int(rows.to_numpy().max()) + 1
    new_users = first_new + np.arange(HUB_USERS)
    of_hub = pd.DataFrame({"src": new_users, "dst": first_new})
    others = np.random.default_rng(0).choice(rows["dst"], 2 * HUB_USERS)
    with_hub = pd.concat([rows, of_hub, pd.DataFrame({"src": np.tile(new_users, 2), "dst": others})])
    with_two_hubs = pd.concat([with_hub, of_hub.assign(dst=first_new + 1)])
    runs = {
        "the table, while it compiles": (rows, []),
        "the table": (rows, []),
        "ten copies": (pd.concat([rows + copy * first_new for copy in range(10)]), []),
        "a million more users, each with one hub and two items by popularity": (with_hub, []),
        "the same with a second hub, and a cap": (with_two_hubs, ["--max-users", "1000"]),
    }
    for name, (table, flags) in runs.items():
        table.to_parquet(edges := folder / "edges.parquet", index=False)
        common = [str(edges), "--bipartite", "--top", "20", *flags]
        command = [sys.executable, "-m", "quadspark", "links", "similar", *common, "--output", str(folder / "out")]
        usage = timed([*command, "--overwrite"], folder / "log", LIMIT_SECONDS)
        if usage.exit_status != 0:
            sys.exit((folder / "log").read_text())
        print(f"{name}: {len(table):,} rows, {usage.seconds:.1f} s, peak {usage.peak_bytes / 1e6:,.0f} MB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("task", choices=["features", "similar"])
    parser.add_argument("table", help="a CSV file with a header, and integer users and items")
    args = parser.parse_args()
    rows = pd.read_csv(args.table).iloc[:, :2]
    if args.task == "features":
        feature_groups(rows)
    else:
        with tempfile.TemporaryDirectory() as folder:
            time_similar(rows, Path(folder))


if __name__ == "__main__":
    main()
