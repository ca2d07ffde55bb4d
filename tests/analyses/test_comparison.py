"""The report on several results, and on a result of `quadspark classify`."""

import html
import re
import shutil

import networkx as nx
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from quadspark import InputError
from quadspark.analyses.classification import kmeans
from quadspark.analyses.report.comparison import networks
from quadspark.analyses.report.comparison.tables import against_null
from quadspark.analyses.report.writing import write_report
from quadspark.cli.main import main
from quadspark.output import open_result
from quadspark.output.layout import read_summary
from quadspark.runtime.storage import filesystem
from tests.analyses.results import hostile, report, stored
from tests.analyses.test_report import plots_of, text_of
from tests.variations.test_command import FORMAT_2


@pytest.fixture(autouse=True)
def few_restarts(monkeypatch):
    monkeypatch.setattr(kmeans, "RESTARTS", 10)


@pytest.fixture(scope="module")
def mixed(tmp_path_factory, miserables, women):
    """Results that are weighted, bipartite, tested, and named in HTML."""
    home = tmp_path_factory.mktemp("mixed")
    karate = stored(home / "=karate", nx.karate_club_graph().edges, "--samples=19", command="significance")
    return [str(result) for result in (miserables, women, karate, hostile(home))]


def compared(results, output, *flags):
    assert main(["report", *map(str, results), "--output", str(output), *flags]) == 0
    return output.read_text(encoding="utf-8")


@pytest.fixture
def classified(mixed, tmp_path, monkeypatch):
    """A classification of copies of the results, which it knows by relative paths."""
    monkeypatch.chdir(tmp_path)
    inputs = [
        shutil.copytree(result, f"runs/{name}") for result, name in zip(mixed, ("007", "NA", "=c", "d"), strict=True)
    ]
    (tmp_path / "labels.csv").write_text("007,<i>x\nNA,=y\n=c,<i>x\nd,=y\n")
    assert main(["classify", *inputs, "--labels", "labels.csv", "--output", "groups"]) == 0
    monkeypatch.chdir(tmp_path.parent)
    return tmp_path / "groups"


def reopened(folder):
    return networks.of_classification(str(folder), read_summary(filesystem(str(folder)), str(folder)), None, None)


def test_mixed_kinds_share_a_page(mixed, tmp_path):
    page = compared(mixed, tmp_path / "page.html", "--min-degree", "7")
    text, test = text_of(page), open_result(mixed[2]).summary["significance"]["average_i_quad"]
    assert "Of these 4 networks, 2 lean to quadrangles and 2 lean to triangles." in text
    assert "miserables weighted 77 254 6.60 467 2,672 women bipartite 32 89" in text
    assert f"=karate 19 samples {test['observed']:.3f} {test['null_mean']:.3f}" in text
    assert "women (src) women (dst)" in text
    best = (
        pd.read_parquet(f"{mixed[0]}/nodes").query("degree >= 7").sort_values(["i_quad", "id"], ascending=[False, True])
    )
    assert f"miserables 7 {best['id'].iloc[0]}" in text
    assert re.findall("<h2>(.*?)</h2>", page)[:3] == ["Observed against the null", "Distributions", "Clusters"]
    assert not re.search(r"\b(nan|inf|None)\b", text) and not re.search("<script|<b>", page)
    assert "<b>$x^$ & 'co'" in text
    assert [html.escape("<b>$x^$", quote=False) in plot for plot in plots_of(page)] == [True, True, False, False, True]


def test_the_null_is_the_sampled_one_and_an_unfit_formula_gives_no_ratio(mixed):
    rows = against_null(networks.of_results(mixed, None, None).networks).query("coefficient == 'i_quad'")
    test = open_result(mixed[2]).summary["significance"]["average_i_quad"]
    assert rows["source"].tolist() == ["unfit formula", "unfit formula", "sampled null", "formula"]
    assert rows.iloc[2][["null", "z", "p"]].tolist() == pytest.approx([test["null_mean"], test["z"], test["p"]])
    # Every path of a square closes, where the formula expects (2 - 1)² / 8 of them to.
    ratios = [float("nan"), float("nan"), test["observed"] / test["null_mean"], 8]
    assert rows["ratio"].tolist() == pytest.approx(ratios, nan_ok=True)


def test_a_classification_is_read_back_and_finds_its_inputs(classified):
    comparison = reopened(classified)
    summaries = {network.name: network.summary for network in comparison.found}
    labels = {"007": "<i>x", "NA": "=y", "=c": "<i>x", "d": "=y"}
    assert list(summaries) == sorted(labels)
    again = kmeans.classify(summaries, labels)
    assert_frame_equal(comparison.classification.assignments(), again.assignments())


def test_inputs_that_moved_or_changed_are_told(classified, women):
    runs = classified.with_name("runs")
    shutil.move(runs / "007", classified.with_name("007"))
    shutil.rmtree(runs / "d")
    shutil.rmtree(runs / "=c")
    shutil.copytree(women, runs / "=c")
    assert reopened(classified).missing == ["=c", "d"]

    shutil.rmtree(runs)
    shutil.rmtree(classified.with_name("007"))
    page = report(classified)
    assert "only their averages and clusters: 007, =c, NA, d." in text_of(page)
    assert "007 0.573 0.330 0.325 0.235" in text_of(page) and "V-measure" in text_of(page)
    assert len(plots_of(page)) == 1 and "<i>" not in page


def test_what_cannot_be_compared_is_refused(classified, miserables, tmp_path):
    (classified / "clusters.csv").write_text("network\n")
    for results, says in [
        ([], "at least one folder"),
        ([miserables, f"{miserables}/"], "given twice"),
        ([miserables, classified], "Report on it by itself"),
        ([miserables, tmp_path / "absent"], "no result at"),
        (classified, "clusters.csv cannot be read"),
    ]:
        with pytest.raises(InputError, match=says):
            write_report(results, tmp_path / "page.html")
    assert not (tmp_path / "page.html").exists()


@pytest.mark.slow
def test_the_clusters_are_those_of_classify(mixed, tmp_path):
    assert main(["classify", *mixed, "--output", str(tmp_path / "groups")]) == 0
    found = networks.of_results(mixed, None, None).classification.assignments()
    assert found["cluster"].tolist() == pd.read_csv(tmp_path / "groups" / "clusters.csv")["cluster"].tolist()


@pytest.mark.slow
def test_equal_names_equal_networks_groups_and_no_edges(women, tmp_path):
    copies = [shutil.copytree(women, tmp_path / parent / "out") for parent in "abc"]
    text = text_of(compared(copies, tmp_path / "page.html"))
    assert "a/out bipartite" in text and "c/out bipartite" in text and "Too few of these networks differ" in text
    odd = [stored(tmp_path / "loop", [(1, 1)]), stored(tmp_path / "edge", [(1, 2)]), FORMAT_2 / "parquet"]
    text = text_of(compared(odd, tmp_path / "page.html"))
    assert "Clusters take at least 3 networks. A result with groups" in text
    assert not re.search(r"\b(nan|inf|None)\b", text)
    assert "2 lean to neither" in write_report(odd[:2], tmp_path / "page.html")


@pytest.mark.slow
def test_many_networks_get_a_panel_each_on_the_same_axes(tmp_path):
    graphs = [nx.gnm_random_graph(40, 50 + 20 * seed, seed=seed) for seed in range(16)]
    results = [stored(tmp_path / f"n{at}", graph.edges) for at, graph in enumerate(graphs)]
    panels = plots_of(compared(results, tmp_path / "page.html"))[2:-1]
    ticks = {tuple(re.findall(r"<text.*?</text>", panel)) for panel in panels}
    assert len(set(panels)) == 16 and len(ticks) == 1 and len(ticks.pop()) > 4
