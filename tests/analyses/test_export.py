import math
import re
import shlex
import shutil
import tempfile
from zipfile import ZipFile

import igraph
import networkx as nx
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import fs

from quadspark.analyses import export
from quadspark.analyses.exports import graphs, workbook
from quadspark.cli.main import main
from quadspark.errors import InputError
from quadspark.output import ResultFolder
from quadspark.runtime.storage import ArrowFiles
from tests.analyses.written import FORMAT_1, FORMAT_2, ring, written

IDS = ["007", "7", "=b", "'=b", "<a>&", "&amp;", "\"'", " a  b ", " ", "a\nb", "a\r\nb", "a\tb", "#N/A", "é😀", "]]>"]
IDS += ["_x0041_", "_x005F_x0041_", "1e5", "TRUE"]
READERS = {".graphml": nx.read_graphml, ".gexf": nx.read_gexf}
GRAPHS = pytest.mark.parametrize("suffix", READERS)
ALL = pytest.mark.parametrize("suffix", [*READERS, ".xlsx"])
JANUARY = {"window_start": "2024-01-01"}


def exported(result, path, **options):
    export(result, path, **options)
    return READERS.get(path.suffix, openpyxl.load_workbook)(path)


def column(sheet, name):
    return next(list(values) for title, *values in sheet.iter_cols(values_only=True) if title == name)


@GRAPHS
@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_ids_come_back_from_a_graph(tmp_path, monkeypatch, suffix, format):
    monkeypatch.setattr(graphs, "_ROWS_AT_ONCE", 4)
    graph = exported(ring(tmp_path / "out", IDS, format), tmp_path / f"a{suffix}")
    assert list(graph.nodes(data="label")) == list(zip(IDS, IDS, strict=True))
    assert set(map(frozenset, graph.edges)) == set(map(frozenset, nx.cycle_graph(IDS).edges))
    if suffix == ".gexf":
        assert len({number for *_, number in graph.edges(data="id")}) == len(IDS)


def test_igraph_reads_graphml(tmp_path):
    scores = [math.inf, -math.inf, math.nan, None, *[0.1 + 0.2] * (len(IDS) - 4)]
    export(ring(tmp_path / "out", IDS, z=scores), tmp_path / "a.graphml")
    graph = igraph.Graph.Read_GraphML(str(tmp_path / "a.graphml"))
    assert graph.vs["name"] == IDS
    assert list(map(str, graph.vs["z"][:5])) == ["inf", "-inf", "nan", "nan", "0.30000000000000004"]
    assert graph.degree() == [2] * len(IDS) and not graph.is_directed()
    assert graph.es["quadrangles"] == [0] * len(IDS)


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_ids_come_back_from_a_workbook_and_none_is_a_formula(tmp_path, format):
    book = exported(ring(tmp_path / "out", [*IDS, ""], format), tmp_path / "a.xlsx")
    assert column(book["nodes"], "id") == column(book["edges"], "src") == [*IDS, ""]
    assert {cell.data_type for cell in book["nodes"]["A"]} == {"s"}
    # Excel itself would decode an escape, and strip the spaces of a text that is not marked.
    sheet = ZipFile(tmp_path / "a.xlsx").read("xl/worksheets/sheet1.xml").decode()
    assert not re.search("_x[0-9A-F]{4}_|<t>|<f[ >]", sheet)


@GRAPHS
def test_a_graph_has_every_figure_of_its_group_with_its_type(tmp_path, suffix):
    graph = exported(FORMAT_2 / "csv", tmp_path / f"a{suffix}", group=JANUARY)
    assert (type(graph), len(graph), graph.number_of_edges()) == (nx.Graph, 4, 4)
    for table in ("nodes", "edges"):
        rows = pd.read_parquet(FORMAT_2 / "parquet" / table)
        for row in rows[rows["window_start"].dt.month == 1].iloc[:, 2:].to_dict("records"):
            found = graph.nodes[row.pop("id")] if table == "nodes" else graph.edges[row.pop("src"), row.pop("dst")]
            assert {name: repr(found[name]) for name in row} == {name: repr(value) for name, value in row.items()}
    assert "site==x window_start=2024-01-01T00:00:00Z" in (tmp_path / f"a{suffix}").read_text()


def test_a_workbook_has_every_table_and_group(tmp_path, capsys):
    assert main(["export", str(FORMAT_2 / "csv"), "--output", str(tmp_path / "a.xlsx")]) == 0
    out, err = capsys.readouterr()
    assert "10 nodes, 9 edges, 3 groups" in out and "The edges are undirected" in err
    for sheet in openpyxl.load_workbook(tmp_path / "a.xlsx"):
        stored = pd.read_parquet(FORMAT_2 / "parquet" / sheet.title)
        assert column(sheet, "site") == [None if pd.isna(site) else site for site in stored.pop("site")]
        assert column(sheet, "window_start") == list(stored.pop("window_start").dt.strftime("%Y-%m-%dT%H:%M:%SZ"))
        assert {name: column(sheet, name) for name in stored} == stored.to_dict("list")


@GRAPHS
def test_the_sides_of_a_bipartite_graph_stay_apart(tmp_path, suffix):
    nodes = {"side": ["src", "dst", "dst"], "id": [1, 1, 2]}
    graph = exported(written(tmp_path / "out", nodes, {"src": [1, 1], "dst": [1, 2]}), tmp_path / f"a{suffix}")
    assert sorted(graph.edges) == [("src:1", "dst:1"), ("src:1", "dst:2")]
    assert [(node["side"], node["label"]) for node in graph.nodes.values()] == [
        ("src", "1"),
        ("dst", "1"),
        ("dst", "2"),
    ]


@ALL
def test_extreme_numbers_and_nulls(tmp_path, suffix, caplog):
    counts, scores = [10**15 - 1, 2**53 + 1, None, 0, 0], [math.inf, math.nan, None, 0.1 + 0.2, 5e-324]
    found = exported(ring(tmp_path / "out", list("abcde"), oqi=counts, z=scores), tmp_path / f"a{suffix}")
    if suffix == ".xlsx":
        assert column(found["nodes"], "oqi") == [10**15 - 1, "9007199254740993", None, 0, 0]
        assert column(found["nodes"], "z") == ["inf", "nan", None, 0.1 + 0.2, "5e-324"]
        assert "1 in oqi, 3 in z" in caplog.text
    else:
        assert [count for _, count in found.nodes(data="oqi")] == counts
        assert repr([score for _, score in found.nodes(data="z")]) == repr(scores)


@ALL
def test_a_result_without_rows(tmp_path, suffix):
    none = pa.array([], pa.string())
    found = exported(written(tmp_path / "out", {"id": none}, {"src": none, "dst": none}), tmp_path / f"a{suffix}")
    assert (column(found["nodes"], "id") if suffix == ".xlsx" else list(found)) == []


def test_only_a_workbook_holds_nodes_alone(tmp_path):
    with pytest.raises(InputError, match=r"Repeat the run with --edges, or export the nodes alone to \.xlsx"):
        export(FORMAT_1 / "csv", tmp_path / "a.gexf")
    with pytest.raises(InputError, match="--nodes-only is for a workbook"):
        export(FORMAT_2 / "csv", tmp_path / "a.gexf", nodes_only=True)
    assert exported(FORMAT_1 / "csv", tmp_path / "a.xlsx").sheetnames == ["nodes"]


def test_each_group_that_a_refusal_lists_can_be_exported(tmp_path, capsys):
    command = ["export", str(FORMAT_2 / "parquet"), "--output", str(tmp_path / "a.graphml")]
    assert main(command) == 2
    sizes = []
    for group in re.search(r"with --group: (.*)\.", capsys.readouterr().err)[1].split(", "):
        assert main([*command, "--group", *shlex.split(group)]) == 0
        sizes.append(len(nx.read_graphml(tmp_path / "a.graphml")))
    assert sizes == [4, 4, 2]


def test_too_many_rows_for_a_sheet(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 4)
    with pytest.raises(InputError, match=r"10 nodes .* holds 4\. .*--group"):
        export(FORMAT_2 / "csv", tmp_path / "a.xlsx")
    assert export(FORMAT_2 / "csv", tmp_path / "a.xlsx", group=JANUARY) == {"nodes": 4, "edges": 4, "groups": 1}
    dense = written(tmp_path / "out", {"id": list("abcd")}, {"src": list("aaabb"), "dst": list("bcdcd")})
    with pytest.raises(InputError, match=r"5 edges .*--nodes-only"):
        export(dense, tmp_path / "a.xlsx")
    assert exported(dense, tmp_path / "a.xlsx", nodes_only=True).sheetnames == ["nodes"]


def test_too_many_characters_for_a_cell(tmp_path):
    longest = ["é" * 32_767, "b"]
    assert column(exported(ring(tmp_path / "fits", longest), tmp_path / "a.xlsx")["nodes"], "id") == longest
    with pytest.raises(InputError, match=r"32,768 characters.*Export to \.graphml"):
        export(ring(tmp_path / "out", ["😀" * 16_384, "b"]), tmp_path / "a.xlsx")


@ALL
def test_a_control_character_is_refused_and_the_earlier_export_stays(tmp_path, monkeypatch, suffix):
    path = tmp_path / "exports" / f"a{suffix}"
    export(ring(tmp_path / "good", ["a", "b"]), path)
    before = path.read_bytes()
    monkeypatch.setattr(tempfile, "tempdir", str(path.parent))
    with pytest.raises(InputError, match=r"id 'b\\x01' has a control character"):
        export(ring(tmp_path / "bad", ["a", "b\x01"]), path)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


@ALL
def test_an_export_replaces_only_an_export(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    export(FORMAT_2 / "csv", path, group={"site": None})
    found = exported(FORMAT_2 / "csv", path, group=JANUARY)
    assert len(column(found["nodes"], "id") if suffix == ".xlsx" else found) == 4
    {".graphml": nx.write_graphml, ".gexf": nx.write_gexf, ".xlsx": openpyxl.Workbook.save}[suffix](found, path)
    saved_by_user = path.read_bytes()
    with pytest.raises(InputError, match="is not a quadspark export"):
        export(FORMAT_2 / "csv", path, group=JANUARY)
    assert path.read_bytes() == saved_by_user


def test_the_result_is_never_harmed(tmp_path, caplog):
    result = shutil.copytree(FORMAT_1 / "csv", tmp_path / "out.xlsx")
    (tmp_path / "link.xlsx").symlink_to(result / "summary.json")
    before = {path: path.read_bytes() for path in result.rglob("*.*")}
    refusals = {
        "out.xlsx": "is a folder",
        "link.xlsx": "not a quadspark export",
        "out.xlsx/nodes/a.xlsx": "lies in a table",
        "out.xlsx/summary.json": r"\.graphml, \.gexf, \.xlsx",
        "out.xlsx/summary.json/a.xlsx": "Cannot write",
    }
    for name, message in refusals.items():
        with pytest.raises(InputError, match=message):
            export(result, tmp_path / name)
    assert {path: path.read_bytes() for path in result.rglob("*.*")} == before
    caplog.clear()
    export(result, result / "a.xlsx")
    assert "goes inside the result" in caplog.text


def test_an_export_to_a_uri(tmp_path, monkeypatch):
    store = ArrowFiles(fs.LocalFileSystem(), "s3://bucket", str(tmp_path))
    monkeypatch.setattr(ArrowFiles, "holding", lambda path: store)
    for name, ids in {"first": ["a", "b"], "second": ["c", "d"]}.items():
        ring(tmp_path / name, ids)
        export(f"s3://bucket/{name}", "s3://bucket/a.xlsx")
        assert column(openpyxl.load_workbook(tmp_path / "a.xlsx")["nodes"], "id") == ids


@pytest.mark.parametrize(
    ("name", "is_warned"), [("x.xlsx", True), ("x.GraphML", True), ("x.gexf/", False), ("x", False)]
)
def test_a_result_folder_with_the_name_of_an_export(tmp_path, caplog, name, is_warned):
    with ResultFolder(f"{tmp_path}/{name}") as folder:
        folder.commit({})
    assert (tmp_path / name / "summary.json").exists()
    assert ("`quadspark export " in caplog.text) == is_warned
