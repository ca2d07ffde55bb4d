"""The orbits and the chordless coefficients, against an enumeration of the induced subgraphs."""

import json
from math import comb

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings

import quadspark
from quadspark.cli.main import main
from quadspark.engines.arithmetic import NUMPY, on_spark
from quadspark.engines.protocol import zeros
from quadspark.engines.tiles.stages.triangles import counting, rows
from quadspark.measures.orbits.spec import LARGEST_CLAW_DEGREE
from quadspark.results import summary
from tests import graphs
from tests.engine_choices import MANY_TILES, ONE_TILE, SQL, engine_options
from tests.engines import stages
from tests.engines.test_kernels import skewed_rows

BOTH = "orbits,complementarity"
ORBITS = stages.Variant(orbits=True)
# The graphlets in Pržulj's order, with the orbit of each node.
GRAPHLETS = [
    ("01", [0, 0]),
    ("01 12", [1, 2, 1]),
    ("01 12 20", [3, 3, 3]),
    ("01 12 23", [4, 5, 5, 4]),
    ("01 02 03", [7, 6, 6, 6]),
    ("01 12 23 30", [8, 8, 8, 8]),
    ("01 12 13 23", [9, 11, 10, 10]),
    ("01 12 23 30 13", [12, 13, 12, 13]),
    ("01 02 03 12 13 23", [14, 14, 14, 14]),
]


@pytest.mark.parametrize("number", range(len(GRAPHLETS)))
def test_each_graphlet_is_one_of_its_kind(number):
    edges, orbits = GRAPHLETS[number]
    nodes = quadspark.coefficients([tuple(map(int, edge)) for edge in edges.split()], extra="orbits").set_index("id")
    assert [nodes.loc[node, f"orbit_{orbit}"] for node, orbit in enumerate(orbits)] == [1] * len(orbits)
    figures = quadspark.summarize(nodes)
    assert [figures[f"graphlet_{later}"] for later in range(number, 9)] == [1] + [0] * (8 - number)


@settings(max_examples=40)
@given(graphs.messy_rows())
def test_against_the_reference(rows):
    graphs.assert_matches_reference(quadspark.coefficients(graphs.to_pandas(rows), extra=BOTH), rows, extra=BOTH)


@pytest.mark.parametrize("extra", ["orbits", "complementarity"])
def test_each_extra_by_itself(extra):
    rows = [(a, b, 1.0) for a, b in nx.gnp_random_graph(14, 0.5, seed=1).edges]
    graphs.assert_matches_reference(quadspark.coefficients(graphs.to_pandas(rows), extra=extra), rows, extra=extra)


def dense_orbits(table):
    """The 4-cliques and the two orbits of the diamond by matrix algebra, for a graph too large to enumerate."""
    size = 1 + max(table[end].to_numpy().max() for end in ("src", "dst"))
    matrix = np.zeros((size, size))
    matrix[table["src"].to_numpy(), table["dst"].to_numpy()] = 1
    matrix = np.maximum(matrix, matrix.T) * (1 - np.eye(size))
    on_edges = matrix @ matrix * matrix
    around = (matrix[np.ix_(row > 0, row > 0)] for row in matrix)
    cliques = np.array([(own @ own * own).sum() / 6 for own in around])
    tips = (matrix @ (on_edges - matrix) * matrix).sum(axis=1) / 2
    chords = (on_edges * (on_edges - 1) / 2).sum(axis=1)
    return pd.DataFrame({"orbit_12": tips - 3 * cliques, "orbit_13": chords - 3 * cliques, "orbit_14": cliques})


@pytest.fixture(scope="module")
def dense():
    """Its nodes have up to three words of members."""
    table = skewed_rows(400, 60_000, skew=2).drop_columns("weight")
    nodes = quadspark.coefficients(table, extra=BOTH).set_index("id").sort_index()
    return table, nodes


def test_a_graph_whose_members_fill_several_words(dense):
    table, nodes = dense
    expected = dense_orbits(table)
    assert (nodes[expected.columns].to_numpy() == expected.loc[nodes.index].to_numpy()).all()


@pytest.mark.parametrize("memory", [256 << 20, 4096], ids=["held", "spilled"])
def test_a_task_takes_some_of_its_starts_at_a_time(dense, monkeypatch, memory):
    table, nodes = dense
    held, needed_by = [], rows.Rows.needed_by

    def noting_size(self, starts):
        found = needed_by(self, starts)
        held.append((len(found[0].ends), len(starts.offsets) - 1))
        return found

    monkeypatch.setattr(rows.Rows, "needed_by", noting_size)
    monkeypatch.setattr(counting, "LEAST_SPILLED_BYTES", 16 * 15_000)
    sums, _ = stages.many_tiles(table, stages.tiling_of(ORBITS, 3, (0, 20), (3, 1), threads=2, memory=memory))
    found = pd.DataFrame(ORBITS.request.columns({name: sums[name].to_numpy() for name in sums.column_names}, NUMPY))
    pd.testing.assert_frame_equal(found.set_index(sums["id"].to_numpy()).sort_index(), nodes, check_names=False)
    assert len(held) == 6 if memory > 4096 else len(held) > 12
    assert memory > 4096 or all(entries <= 15_000 or starts == 1 for entries, starts in held)


@pytest.mark.slow
@pytest.mark.parametrize("engine", [pytest.param(MANY_TILES, marks=pytest.mark.both_sparks), SQL, ONE_TILE])
def test_on_spark_with_groups(spark, engine):
    edges = nx.to_pandas_edgelist(nx.les_miserables_graph()).assign(book=lambda rows: rows["weight"] > 1)
    with engine_options(engine, "10k") as options:
        nodes = quadspark.coefficients(spark.createDataFrame(edges), by="book", extra=BOTH, **options)
    tables = nodes.toPandas(), quadspark.coefficients(edges, by="book", extra=BOTH)
    pd.testing.assert_frame_equal(
        *(table.sort_values(["book", "id"], ignore_index=True) for table in tables), check_dtype=False
    )
    quadspark.release(nodes)


def star_sums(degrees):
    sums = zeros(ORBITS.request.node_sums, len(degrees))
    return sums | {"degree": np.array(degrees)}


def test_a_claw_count_is_exact_up_to_64_bits_and_null_beyond():
    degrees = [0, 1, 2, 3, *range(LARGEST_CLAW_DEGREE - 2, LARGEST_CLAW_DEGREE + 2), 2**31]
    assert comb(LARGEST_CLAW_DEGREE, 3) < 2**63 <= comb(LARGEST_CLAW_DEGREE + 1, 3)
    expected = [comb(degree, 3) if degree <= LARGEST_CLAW_DEGREE else None for degree in degrees]
    assert ORBITS.request.columns(star_sums(degrees), NUMPY)["orbit_7"].tolist() == expected


@pytest.mark.slow
@pytest.mark.both_sparks
def test_counts_beyond_64_bits_on_spark(spark):
    degrees = [LARGEST_CLAW_DEGREE, LARGEST_CLAW_DEGREE + 1, 5]
    sums = pd.DataFrame(star_sums(degrees)).assign(twice_claw_leaves=[2**62, 2**62, 6], key=["a", "a", "b"])
    frame = spark.createDataFrame(pd.concat([sums] * 4))
    nodes = frame.withColumns(ORBITS.request.columns({name: frame[name] for name in frame.columns}, on_spark()))
    assert [row[0] for row in nodes.select("orbit_7").take(3)] == [comb(degrees[0], 3), None, 10]
    partial_sums = summary.spark_partial_sums(nodes, ["key"])
    claws = partial_sums.groupBy("key").agg(summary.spark_group_figures(partial_sums.columns)["graphlet_4"])
    assert dict(claws.collect()) == {"a": None, "b": 4}


@pytest.mark.slow
def test_a_giant_hub(tmp_path, capsys):
    leaves = LARGEST_CLAW_DEGREE + 1000
    rows = {"src": np.zeros(leaves + 3, np.int64), "dst": np.arange(leaves + 3) + 1, "key": np.arange(leaves + 3) < 3}
    pq.write_table(pa.table(rows), tmp_path / "star.parquet")
    assert (
        main(["run", str(tmp_path / "star.parquet"), "--extra=orbits", "--by=key", "--output", str(tmp_path / "out")])
        == 0
    )
    assert "orbit_7 is null for the nodes of degree over 3,810,779" in capsys.readouterr().err
    assert json.loads((tmp_path / "out/summary.json").read_text())["graphlet_4"] == comb(leaves, 3) + 1
    assert pq.read_table(tmp_path / "out/nodes", filters=[("id", "=", 0)])["orbit_7"].to_pylist() == [None, 1]
    assert pq.read_table(tmp_path / "out/groups")["graphlet_4"].to_pylist() == [None, 1]


@pytest.mark.slow
def test_slashdot(data):
    (path,) = data.glob("large/*[sS]lashdot*")
    from quadspark.input import ReadOptions, read_local

    figures = quadspark.summarize(quadspark.coefficients(read_local([str(path)], ReadOptions()).rows, extra=BOTH))
    assert (figures["chordless_quadrangles"], figures["graphlet_8"]) == (31_398_659, 2_260_269)


def test_a_key_may_have_the_name_of_an_extra_that_the_run_lacks():
    edges = pd.DataFrame({"src": [1, 2], "dst": [2, 3], "similarity": ["high", "low"]})
    assert "average_similarity" not in quadspark.summarize(quadspark.coefficients(edges, by="similarity"))
    with pytest.raises(quadspark.InputError, match="Cannot group by 'similarity'"):
        quadspark.coefficients(edges, by="similarity", extra="complementarity")


def test_significance_tells_a_grid_from_a_ring_of_cliques():
    for graph, above in (nx.grid_2d_graph(6, 6), "complementarity"), (nx.ring_of_cliques(8, 4), "similarity"):
        tested = quadspark.significance(graph, samples=39, extra="complementarity")
        tests = quadspark.summarize(tested)["significance"]
        assert [name for name in ("complementarity", "similarity") if tests[f"average_{name}"]["p"] < 0.05] == [above]
        assert tested[f"{above}_z"].median() > 2
    with pytest.raises(quadspark.InputError, match="does not test the extra 'lind'"):
        quadspark.significance(graph, extra="lind")


def test_the_report_plots_one_coefficient_against_the_other(tmp_path):
    from quadspark.analyses import report_tables
    from tests.conftest import ROOT

    assert (
        main(["run", str(ROOT / "examples/les-miserables.csv"), "--extra", BOTH, "--output", str(tmp_path / "out")])
        == 0
    )
    nodes = pd.read_parquet(tmp_path / "out/nodes")
    assert report_tables(tmp_path / "out")["complementarity"]["nodes"].sum() == len(
        nodes.query("similarity * complementarity > 0")
    )
    assert main(["report", str(tmp_path / "out"), "--output", str(tmp_path / "report.html")]) == 0
    page = (tmp_path / "report.html").read_text()
    assert "Nodes by their similarity and complementarity" in page and "4-clique" in page
