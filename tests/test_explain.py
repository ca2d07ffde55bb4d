"""`explain` against common neighbours from Python's sets, and against the node table of a whole run."""

import json
from itertools import combinations
from math import comb

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import quadspark
from quadspark import InputError, analyses
from quadspark.cli.main import main
from quadspark.results.explanation import memory
from quadspark.results.explanation.tables import THIRD_HOP_COLUMNS
from quadspark.results.groups import memory as groups
from tests.conftest import ROOT
from tests.graphs import many_messy_graphs, to_pandas, to_spark
from tests.test_guides import follow

TOP = 2
GROUPED = {"by": "site", "time": "at", "window": "2d", "step": "1d"}
CASES = {
    "plain": {},
    "weights": {"weight": "w"},
    "two sides, summed": {"weight": "w", "merge": "sum", "bipartite": True},
    "counted in groups": {"merge": "count", "by": "site"},
    "windows": {"weight": "w", "merge": "min", **GROUPED},
    "two sides in windows": {"weight": "w", "bipartite": True, **GROUPED},
}


def events(as_text=False):
    random, count = np.random.default_rng(3), 500
    ends = (random.random((2, count)) ** 2 * 16).astype(np.int64) - 3
    site = random.choice(np.array(["north", "south", None]), count)
    weights = 10 ** random.uniform(-7, 0, count) * np.where(site == "north", 1e12, 1)
    rows = pd.DataFrame({"src": ends[0], "dst": ends[1], "w": weights, "site": site})
    rows["at"] = 1_700_000_000 + random.integers(0, 3 * 86_400, count)
    return rows.astype({"src": str, "dst": str}) if as_text else rows


def by_definition(rows, chosen, side, options):
    """The rows of `partners` and `shared`, from the merged edges of a whole run."""
    edges = quadspark.edge_coefficients(rows, **options)
    keys = list(edges.columns[: edges.columns.get_loc("src")])
    sides = ("src", "dst") if options.get("bipartite") else (side, side)
    partners, shared = [], []
    for key, own in edges.groupby(keys, dropna=False) if keys else [((), edges)]:
        graph = nx.Graph()
        for edge in own.itertuples():
            graph.add_edge((edge.src, sides[0]), (edge.dst, sides[1]), w=getattr(edge, "weight", 0))
        for node in filter(graph.has_node, ((id, side) for id in chosen)):
            name = (*key, *node[: 2 if options.get("bipartite") else 1])
            common = {other: set(graph[node]) & set(graph[other]) for other in graph if other != node}
            ranked = sorted((one for one in common if len(common[one]) > 1), key=lambda one: (-len(common[one]), one))
            for rank, other in enumerate(ranked, 1):
                wedges = [graph[node][centre]["w"] * graph[centre][other]["w"] for centre in common[other]]
                weight = [sum(a * b for a, b in combinations(wedges, 2))] if "weight" in edges else []
                partners.append((*name, other[0], rank, len(wedges), comb(len(wedges), 2), *weight))
                shared += [(*name, other[0], centre[0]) for centre in common[other] if rank <= TOP]
    return partners, shared


def assert_same_rows(found, expected):
    def ordered(table):
        table = table.assign(**{name: table[name].fillna("(null)") for name in table if name == "site"})
        exact = [name for name in table if table[name].dtype.kind != "f"]
        table = table.sort_values(exact, ignore_index=True)
        return table[exact].astype(str), table.drop(columns=exact).to_numpy()

    assert list(found.columns) == list(expected.columns) and len(expected)
    (keys, floats), (expected_keys, expected_floats) = ordered(found), ordered(expected)
    pd.testing.assert_frame_equal(keys, expected_keys)
    np.testing.assert_allclose(floats, expected_floats, rtol=1e-9, atol=0)


def assert_explains(found, rows, chosen, options, left_out=()):
    side = "dst" if options.get("bipartite") else None
    whole = quadspark.coefficients(rows, **options)
    whole = whole[whole["id"].isin(chosen) & (whole["side"] == side if side else True)]
    assert found.nodes[list(left_out)].isna().all(axis=None)
    assert_same_rows(found.nodes.drop(columns=list(left_out)), whole.drop(columns=list(left_out)))
    for table, expected in zip(found[1:], by_definition(rows, chosen, side, options), strict=True):
        assert_same_rows(table, pd.DataFrame(expected, columns=table.columns))
    assert found.partners["quadrangles"].sum() == whole["quadrangles"].sum()


def explained(rows, chosen, options, **more):
    return quadspark.explain(rows, chosen, side="dst" if options.get("bipartite") else None, top=TOP, **options, **more)


def collected(result):
    def frame(table):
        starts = {"window_start": "unix_micros(window_start) AS window_start"}
        rows = table.selectExpr(*(starts.get(name, name) for name in table.columns)).collect()
        found = pd.DataFrame(rows, columns=table.columns)
        return found.assign(
            **{name: pd.to_datetime(found[name], unit="us", utc=True) for name in starts if name in found}
        )

    tables = type(result)(*map(frame, result))
    quadspark.release(result)
    return tables


@pytest.mark.parametrize("case", CASES)
def test_in_memory(case, monkeypatch):
    monkeypatch.setattr(memory, "ROWS_PER_BATCH", 16)
    monkeypatch.setattr(groups, "FEWEST_ROWS_IN_TURN", 1)
    rows = events(as_text="two sides" in case)
    chosen = rows["dst"].unique()[:4].tolist()
    assert_explains(explained(rows, chosen, CASES[case]), rows, chosen, CASES[case])


def test_every_node_of_untidy_graphs():
    rows = to_pandas(many_messy_graphs(15))
    chosen, options = sorted({*rows["src"], *rows["dst"]}), {"weight": "weight", "merge": "mean"}
    assert_explains(explained(rows, chosen, options), rows, chosen, options)


@pytest.mark.slow
@pytest.mark.both_sparks
@pytest.mark.parametrize(("case", "third_hop"), [("plain", True), ("two sides, summed", False), ("windows", True)])
def test_on_spark(spark, case, third_hop):
    rows, options = events(as_text="two sides" in case), CASES[case]
    chosen = rows["dst"].unique()[:4].tolist()
    id_type = "string" if "two sides" in case else "int"
    table = spark.createDataFrame(
        rows.astype(object).where(rows.notna(), None).values.tolist(),
        f"src {id_type}, dst {id_type}, w double, site string, at long",
    )
    found = collected(explained(table, chosen, options, third_hop=third_hop))
    assert_explains(found, rows, chosen, options, () if third_hop else THIRD_HOP_COLUMNS)


@pytest.mark.slow
def test_spark_shuffles_only_the_two_hops(spark):
    def shuffled_bytes():
        spark.sparkContext._jsc.sc().listenerBus().waitUntilEmpty()
        executors = spark.sparkContext._jsc.sc().statusStore().executorList(False)
        return executors.head().totalShuffleWrite()

    side = 1000
    grid = spark.range(side * side).selectExpr("id AS src", f"explode(array(id + 1, id + {side})) AS dst")
    before = shuffled_bytes()
    found = collected(quadspark.explain(grid, 5 * side + 5))
    assert found.partners["quadrangles"].tolist() == [1] * 4
    assert 0 < shuffled_bytes() - before < 100_000  # bytes, of a table of 32 MB


@pytest.mark.slow
def test_unknown_nodes_on_spark(spark):
    table = to_spark(spark, [(1, 2, 1.0), (1, 3, 1.0)])
    with pytest.raises(
        InputError, match=r"no node '2' on the src side \(2 unknown in all\), but it has one on the dst"
    ):
        quadspark.explain(table, [1, 2, "x"], bipartite=True)


def test_a_hub_of_a_million_neighbours():
    leaves = np.arange(2, 1_000_002)
    rows = pd.DataFrame({"src": np.repeat([0, 1], len(leaves)), "dst": np.tile(leaves, 2)})
    found = quadspark.explain(rows, 0)
    assert found.partners.values.tolist() == [[0, 1, 1, 10**6, comb(10**6, 2)]]
    assert found.nodes[["i_quad", "o_quad"]].values.tolist() == [[1.0, 1.0]]


def test_nodes_of_any_name_and_nodes_without_edges():
    graph = nx.grid_2d_graph(2, 2)
    graph.add_node("alone")
    assert quadspark.explain(graph, (0, 0)).partners["partner"].tolist() == [(1, 1)]
    found = quadspark.explain(graph, ["alone"])
    assert (found.nodes["degree"].tolist(), len(found.partners), len(found.shared)) == ([0], 0, 0)
    with pytest.raises(InputError, match=r"no node \(5, 5\)"):
        quadspark.explain(graph, [(5, 5)])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--node 007", "no node '007'. Check"),
        ("--node 99999999999999999999 --node=--1 --node ²", "(3 unknown in all)"),
        ("--node 8 --bipartite", "but it has one on the dst side. Pass --side dst"),
        ("--node 7 --bipartite --side dst", "but it has one on the src side. Pass --side src"),
        ("--node 7 --side dst", "Pass --bipartite"),
        ("--node 7 --top 0", "from 1 to"),
        ("--node 7 --top 99999999999999999999", "from 1 to"),
        ("--node 7 --by Rank", "Cannot group by 'Rank'"),
        ("", "--node ID"),
    ],
)
def test_refusals(flags, message, tmp_path, capsys):
    (tmp_path / "edges.csv").write_text("src,dst,Rank\n7,8,1\n7,9,1\n")
    assert main(["explain", str(tmp_path / "edges.csv"), *flags.split(), "--output", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("engine", ["memory", pytest.param("sql", marks=pytest.mark.slow)])
def test_the_command_and_its_report(engine, tmp_path, capsys, request):
    if engine == "sql":
        request.getfixturevalue("spark")
    bought = [(user, item, shop) for user in ("<b>", "=cy", "di") for item in "xyz" for shop in ("one", None)]
    pd.DataFrame(bought[1:], columns=["src", "dst", "shop"]).to_parquet(tmp_path / "edges.parquet")
    (tmp_path / "nodes.csv").write_text("id\n=cy\n")
    out, page = tmp_path / "out", tmp_path / "page.html"
    flags = ["--node", "<b>", "--for-nodes", tmp_path / "nodes.csv", "--bipartite", "--by", "shop", "--top", 1]
    flags += ["--output-format", "csv", "--engine", engine, "--output", out]
    assert main(["explain", str(tmp_path / "edges.parquet"), *map(str, flags)]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "Node <b> (src side; shop = one)" in printed and "common neighbours quadrangles =cy 1 2 1" in printed
    assert ("--third-hop" in printed) == (engine == "sql")
    summary = json.loads((out / "summary.json").read_text())
    assert [summary[name] for name in ("format_version", "nodes", "partners", "shared")] == [2, 4, 8, 11]

    assert main(["report", str(out), "--output", str(page)]) == 0
    html = page.read_text(encoding="utf-8")
    assert html.count("<h2>Node &lt;b&gt;</h2>") == 2 and "<b>" not in html and html.count("<img") == 4
    for analysis, arguments in (analyses.report_tables, []), (analyses.top, ["degree"]), (analyses.export, ["a.xlsx"]):
        with pytest.raises(InputError, match="a result of `quadspark explain`, not a network"):
            analysis(out, *arguments)
    assert main(["report", str(out), "--output", str(page), "--min-degree", "9"]) == 2


def test_a_window_is_named_with_its_zone(tmp_path, capsys):
    (tmp_path / "edges.csv").write_text("src,dst,at\na,b,2024-05-01 13:10\n")
    flags = f"--node a --time at --window 1h --time-zone Pacific/Auckland --output {tmp_path / 'out'}"
    assert main(["explain", str(tmp_path / "edges.csv"), *flags.split()]) == 0
    assert "window_start = 2024-05-01T01:00:00Z" in capsys.readouterr().out


def test_whole_floats_and_a_list_with_sides():
    rows = pd.DataFrame({"src": [1.0, 1, 2, 2], "dst": [3.0, 4, 3, 4]})
    assert quadspark.explain(rows, rows["src"].unique()).partners["partner"].tolist() == [2, 1]
    listed = pd.DataFrame({"id": [1, 3], "side": ["src", "dst"]})
    assert quadspark.explain(rows, listed, bipartite=True).partners["partner"].tolist() == [2, 4]
    with pytest.raises(InputError, match="has a node on the src side, but --side"):
        quadspark.explain(rows, listed, bipartite=True, side="dst")


@pytest.mark.slow
def test_the_guide_finds_the_ring(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow(ROOT / "docs/guides/ring.md")
    partners = pd.read_parquet("suspect/partners")
    assert sorted(partners["partner"][partners["rank"] <= 18]) == [
        f"user{user}" for user in range(3000, 3020) if user not in (3007, 3008)
    ]
    assert set(pd.read_parquet("items/shared")["partner"]) <= {f"item{item}" for item in range(3988, 4000)}
