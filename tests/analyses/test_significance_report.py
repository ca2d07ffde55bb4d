"""The report of a result of `quadspark significance`."""

import json
import shutil

import networkx as nx
import pandas as pd
import pytest
from matplotlib.figure import Figure

from quadspark import InputError
from quadspark.analyses import report_tables
from quadspark.analyses.report import plots
from tests.analyses.results import HOSTILE, report, stored
from tests.analyses.test_report import text_of


def significance_of(folder, edges, *flags):
    return stored(folder, edges, "--samples=299", *flags, command="significance")


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    """A random graph, and a complete bipartite block on ten more nodes."""
    block = [(a, b) for a in range(100, 105) for b in range(105, 110)]
    return significance_of(
        tmp_path_factory.mktemp("tested") / "planted", [*nx.gnm_random_graph(100, 200, seed=0).edges, *block]
    )


def test_the_tables_hold_the_tests_their_histograms_and_the_nodes_that_stand_out(planted):
    tables, summary = report_tables(planted), json.loads((planted / "summary.json").read_text())
    assert tables["significance"].set_index("figure").drop(columns="samples").T.to_dict() == summary["significance"]
    samples = pd.read_parquet(planted / "samples")
    for figure, bars in tables["null_distributions"].groupby("figure"):
        assert bars["samples"].sum() == 299
        assert bars["samples"].iloc[0] == (samples[figure] < bars["value_to"].iloc[0]).sum()
    nodes = pd.read_parquet(planted / "nodes")
    listed = tables["above_chance"].query("coefficient == 'i_quad'")
    assert listed["id"].tolist() == nodes.nlargest(10, "i_quad_z")["id"].tolist()
    assert sorted(map(int, listed["id"])) == list(range(100, 110))
    assert tables["discoveries"]["nodes"].tolist() == [(nodes[q] <= 0.05).sum() for q in ("i_quad_q", "o_quad_q")]


def test_the_page_draws_each_figure_that_varies(planted):
    page = report(planted)
    assert page.count('alt="Histogram of') == 8
    assert "Nodes above chance" in page and "Furthest above expectation" not in page


@pytest.fixture(scope="module")
def baits(tmp_path_factory):
    """Three hubs with many leaves and some shared neighbours. The formula expects more of their paths to close than
    do, and random networks close fewer."""
    shared = [(hub, f"shared {at}") for hub in "abc" for at in range(8)]
    leaves = [(hub, f"{hub} {at}") for hub in "abc" for at in range(30)]
    folder = tmp_path_factory.mktemp("tested") / "baits"
    return stored(folder, shared + leaves, "--samples=39", command="significance")


def test_lines_and_lists_use_the_sampled_null(baits):
    tables, nodes = report_tables(baits), pd.read_parquet(baits / "nodes").set_index("id")
    plots.against_degree(axes := Figure().add_subplot(), tables["by_degree"], ["i_quad"])
    sampled = nodes[nodes["degree"] > 1].groupby("degree")["i_quad_null_mean"].mean()
    assert axes.lines[1].get_ydata().tolist() == pytest.approx(sampled.tolist())
    listed = tables["above_expectation"].query("coefficient == 'i_quad'")
    assert listed["expected"].tolist() == nodes["i_quad_null_mean"][listed["id"]].tolist() != []


@pytest.mark.slow
def test_the_page_does_not_set_the_formula_against_the_samples(baits):
    averages = report_tables(baits)["averages"].iloc[0]
    sampled, observed, formula = averages[["average_i_quad_null_mean", "average_i_quad", "average_expected_i_quad"]]
    assert sampled < observed < formula
    text = text_of(report(baits))
    assert f"{observed:#.3g} measured, {sampled:#.3g} in the random networks" in text
    assert "hubs make unfit here" in text and f"{formula:#.3g}" not in text


@pytest.mark.slow
def test_directed_shapes_are_held_against_the_samples(tmp_path):
    result = significance_of(tmp_path / "arcs", nx.gnm_random_graph(30, 120, seed=0, directed=True).edges, "--directed")
    shapes = report_tables(result)["shapes"]
    means = pd.read_parquet(result / "samples")[shapes["shape"]].mean()
    assert shapes["share_in_samples"].tolist() == pytest.approx((means / means.sum()).tolist())
    assert "shape count share random networks" in text_of(report(result))


def test_two_sides_in_csv_with_a_null_that_never_varies(tmp_path):
    edges = [(a, b) for a in HOSTILE[:2] for b in HOSTILE[2:]]
    page = report(significance_of(tmp_path / "square", edges, "--bipartite", "--output-format=csv"))
    assert "More than chance?" in page and "Histogram of" not in page
    assert page.count("has p ≤ 0.05") == 4


def test_missing_samples_are_noticed(planted, tmp_path):
    shutil.copytree(planted, tmp_path / "copy")
    next((tmp_path / "copy" / "samples").glob("part-*")).unlink()
    with pytest.raises(InputError, match="samples/ lacks rows"):
        report_tables(tmp_path / "copy")
