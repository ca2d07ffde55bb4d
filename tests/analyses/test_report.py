import base64
import html
import json
import re
import shutil
import sys

import networkx as nx
import pytest

from quadspark.analyses.report.markup import number
from quadspark.cli.main import main
from quadspark.runtime import storage
from tests.analyses.results import HOSTILE, hostile, report, stored


def text_of(page):
    return " ".join(html.unescape(re.sub(r"<style>.*</style>|<[^>]+>", " ", page, flags=re.DOTALL)).split())


def plots_of(page):
    return [base64.b64decode(svg).decode() for svg in re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)]


@pytest.fixture(scope="module")
def page(miserables):
    return report(miserables)


def test_the_page_holds_every_part(page, miserables):
    text, summary = text_of(page), json.loads((miserables / "summary.json").read_text())
    assert "This network leans to triangles." in text
    assert "nodes 77 edges 254 average degree 6.60 triangles 467 quadrangles 2,672" in text
    assert f"o-quad / closure {summary['average_o_quad'] / summary['average_closure']:.3f}" in text
    assert "Valjean 36" in text
    assert "Here 1 hub breaks that limit, with degree up to 36" in text
    assert "Hubs make the formula unfit here." in text and "by the formula" in text
    assert text.count("Only nodes of degree 5 or more are listed.") == 3
    assert "rows read 254" in text
    for heading in ("Distributions", "Against degree", "Weighted against unweighted", "Furthest above expectation"):
        assert f"<h2>{heading}</h2>" in page
    assert ["null model" in plot for plot in plots_of(page)] == [False, False, True, True, False, False]


def test_the_page_needs_nothing_else(page):
    assert {address[:5] for address in re.findall(r'(?:src|href)="([^"]*)"', page)} == {"data:"}
    assert not re.search(r"<script|@import|url\(", page)


def test_both_sides_are_shown(women):
    page = report(women)
    assert page.count("<h3>The src side</h3>") == page.count("<h3>The dst side</h3>") == 5
    assert "side src dst nodes 18 14" in text_of(page)
    assert "Weighted against" not in page


def test_ids_and_paths_stay_text(tmp_path):
    page = report(hostile(tmp_path))
    assert not re.search("<script|<b>|<img src=x", page)
    assert all(f"<code>{html.escape(node)}</code>" in page for node in HOSTILE)
    assert "<h1>&lt;b&gt;$x^$ &amp; &#x27;co&#x27;</h1>" in page


def test_long_and_invisible_ids_do_not_distort_the_page(tmp_path):
    page = report(stored(tmp_path / "result", [(a, b) for a in ("x" * 100_000, "a\u202eb") for b in "cd"]))
    assert "x" * 400 not in page
    assert r"a\u202eb" in page


def test_what_was_merged_and_skipped_is_told(tmp_path):
    rows = [(1, 2), (2, 1), (1, 2), (3, 3), (3, 3), (3, 3), (4, "")]
    text = text_of(report(stored(tmp_path / "result", rows, "--bad-rows", "skip")))
    assert "rows read 7 skipped as bad 1 dropped as self-loops 3 merged as repeated or reversed 2 edges kept 1" in text
    assert "nodes with no edge 1" in text
    assert "Bad rows were skipped" in text


@pytest.mark.parametrize(
    ("edges", "flags", "says", "plots"),
    [
        ([(1, 1)], [], "has no edges", 0),
        ([(1, 2)], [], "neither triangles nor quadrangles", 0),
        (nx.star_graph(5).edges, ["--bipartite"], "No node here has more than one neighbour", 2),
        (nx.complete_graph(3).edges, [], "It has no quadrangles at all", 4),
        (nx.complete_graph(5).edges, [], "Pearson's r: undefined", 4),
        ([(*edge, 0) for edge in nx.cycle_graph(4).edges], ["--weight", "3"], "weighted i-quad of every node is 0", 4),
        ([(*edge, 2) for edge in nx.cycle_graph(4).edges], ["--weight", "3"], "It has no triangles at all", 6),
    ],
    ids=["no edges", "one edge", "bipartite star", "triangle", "K5", "zero weights", "equal weights"],
)
def test_odd_networks(tmp_path, edges, flags, says, plots):
    page = report(stored(tmp_path / "result", edges, *flags))
    assert says in text_of(page)
    assert not re.search(r"\b(nan|inf|None)\b", text_of(page))
    assert len(plots_of(page)) == plots


def test_a_least_degree_that_no_node_has_is_told_and_a_negative_one_is_refused(tmp_path, capsys):
    result = stored(tmp_path / "result", nx.cycle_graph(4).edges)
    assert "degree 3 or more are listed. None of those" in text_of(report(result, None, "--min-degree", "3"))
    assert main(["report", str(result), "--output", str(tmp_path / "page.html"), "--min-degree=-1"]) == 2
    assert "least degree must be a whole number of 0 or more" in capsys.readouterr().err


def test_only_an_earlier_report_is_replaced(tmp_path, capsys):
    result = stored(tmp_path / "result", [(1, 2)])
    assert report(result) == report(result)
    edges = tmp_path / "result.csv"
    before = edges.read_text()
    for output, says in [
        (edges, "not a quadspark report"),
        (tmp_path, "is a folder"),
        (edges / "a.html", "Cannot write"),
    ]:
        assert main(["report", str(result), "--output", str(output)]) == 2
        assert says in capsys.readouterr().err
    assert edges.read_text() == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["result", "result.csv", "result.html"]


def rewrite_summary(result, **changes):
    path = result / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize(
    ("damage", "says"),
    [
        (shutil.rmtree, "no result at"),
        (lambda result: (result / "summary.json").unlink(), "incomplete"),
        (lambda result: shutil.rmtree(result / "nodes"), "incomplete"),
        (lambda result: next((result / "nodes").iterdir()).write_text("cut"), "Cannot read"),
        (lambda result: rewrite_summary(result, nodes=78), "damaged"),
        (lambda result: rewrite_summary(result, average_i_quad=None), "average_i_quad"),
        (lambda result: rewrite_summary(result, format_version=99), "Upgrade"),
    ],
)
def test_a_damaged_result_is_refused(miserables, tmp_path, capsys, damage, says):
    damage(result := shutil.copytree(miserables, tmp_path / "result"))
    assert main(["report", str(result), "--output", str(tmp_path / "page.html")]) == 2
    assert says in capsys.readouterr().err
    assert not (tmp_path / "page.html").exists()


@pytest.mark.parametrize(("command", "module"), [("report", "matplotlib"), ("classify", "sklearn")])
def test_a_missing_extra_gets_the_install_command(monkeypatch, capsys, command, module):
    monkeypatch.setitem(sys.modules, module, None)
    assert main([command, "result", "--output", "out"]) == 2
    assert "pip install '.[analysis]'" in capsys.readouterr().err


def test_a_uri_is_reached_through_arrow(page, miserables, tmp_path, monkeypatch):
    from pyarrow.fs import LocalFileSystem

    bucket = storage.ArrowFiles(LocalFileSystem(), "s3://bucket", str(tmp_path))
    monkeypatch.setattr(storage.ArrowFiles, "holding", lambda path: bucket)
    shutil.copytree(miserables, tmp_path / "miserables")
    assert main(["report", "s3://bucket/miserables/", "--output", "s3://bucket/page.html"]) == 0
    assert (tmp_path / "page.html").read_text(encoding="utf-8") == page


def test_a_uri_that_only_hadoop_knows_is_reached_through_spark(spark, page, miserables, tmp_path):
    spark.conf.set("fs.viewfs.mounttable.reports.link./results", miserables.parent.as_uri())
    try:
        assert report("viewfs://reports/results/miserables", tmp_path / "page.html") == page
    finally:
        spark.conf.unset("fs.viewfs.mounttable.reports.link./results")


def test_numbers():
    values = [2**70, 0.0, 0.5, 0.00047466, 4.7e-6, 99.96, 1234.5, float("nan")]
    shown = ["1,180,591,620,717,411,303,424", "0", "0.500", "0.000475", "4.70e\u22126", "100", "1,234", "\u2013"]
    assert list(map(number, values)) == shown
