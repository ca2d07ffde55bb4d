"""Formats made for graphs, node lists, two-mode data, and the public files."""

import csv
import datetime
import gzip
import subprocess
import sys

import networkx as nx
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from quadspark.errors import InputError
from quadspark.input.formats import documents
from tests.input.conftest import read_with

BANNER = "%%MatrixMarket matrix coordinate real general\n"
FORMATS = {
    "formats/chesapeake.pattern-symmetric.mtx": (39, 170),
    "formats/Hamrle1.real-general.mtx": (32, 90),
    "formats/out.moreno_crime_crime": (1380, 1476),
    "formats/out.foodweb-baydry": (128, 2106),
    "formats/dolphins.net": (62, 159),
    "formats/football.graphml": (115, 613),
    "formats/karate.gml": (34, 78),
    "formats/string.protein.links.detailed.txt": (15, 14),
    "formats/gephi-export-edges.csv": (176, 224),
}
OTHERS = {
    "weighted/celegans.txt.gz": (297, 2148),
    "weighted/us-airports.txt.gz": (500, 2980),
    "weighted/uci-messages.txt.gz": (1899, 13838),
    "large/github.csv.gz": (37_700, 289_003),
    "large/slashdot.txt.gz": (82_168, 504_230),
}


def counts(result):
    """Nodes, and distinct edges that are not loops."""
    sides = ("src", "dst") if result.bipartite else (None, None)
    ends = [((row[0], sides[0]), (row[1], sides[1])) for row in result.rows]
    nodes = {end for pair in ends for end in pair} | {(*node, None)[:2] for node in result.nodes}
    return len(nodes), len({frozenset(pair) for pair in ends if pair[0] != pair[1]})


@pytest.mark.parametrize("name", FORMATS)
def test_published_formats_need_no_flags(read, data, name):
    assert counts(read(data / name)) == FORMATS[name]


@pytest.mark.slow
def test_every_public_network_reads_the_same_on_both_readers(spark, data):
    with open(data / "paper" / "expected.tsv") as file:
        paper = list(csv.DictReader(file, delimiter="\t"))
    cases = [(f"paper/{row['file']}", (int(row["nodes"]), int(row["edges"])), row["time_column"]) for row in paper]
    for name, expected, time in cases + [(name, expected, "") for name, expected in OTHERS.items()]:
        options = {"time": time or None, "weight": "3" if name.startswith("weighted") else None}
        local = read_with(None, data / name, **options)
        assert counts(local) == expected, name
        assert read_with(spark, data / name, **options) == local, name


def test_a_matrix_market_entry_may_equal_the_size_line(read, save):
    result = read(save(BANNER + "% note\n3 3 2\n1 2 .5\n3 3 2\n"), weight="3")
    assert (result.rows, len(result.nodes)) == ([("1", "2", 0.5), ("3", "3", 2)], 3)


def test_a_rectangular_matrix_has_two_modes(read, save):
    result = read(save(BANNER + "1 2 1\n1 1 5\n"))
    assert (result.bipartite, result.nodes) == (True, [("1", "dst"), ("1", "src"), ("2", "dst")])


def test_dimacs_counts_the_nodes_it_declares(read, save):
    result = read(save("c roads\np sp 4 2\na 1 2 7\nc more\na 2 3 8\n"), weight="weight")
    assert (result.rows, len(result.nodes)) == ([("1", "2", 7), ("2", "3", 8)], 4)


@pytest.mark.parametrize(
    ("text", "message"),
    [(BANNER + "3 3 2\n1 2 1\n", "declares 2 rows and has 1"), ("p sp 2 2\na 1 2 1\na 1 3 1\n", "from 1 to the count")],
)
def test_a_file_that_breaks_its_own_declaration(read, save, text, message):
    with pytest.raises(InputError, match=message):
        read(save(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("%%MatrixMarket matrix array real general\n2 2\n5\n", "1 cells, and its size line declares 4"),
        ("p sp 99999999999 0\n", "declares 99,999,999,999 nodes"),
        ("*Vertices 2\n*Edges\n1 3\n", "Pajek: line 3 is not valid"),
        ('<?xml version="1.0"?><graphml><graph><node id="a"/>', "truncated"),
        ("<graphml><graph></graph><graph></graph></graphml>", "networks 1, 2"),
        ("graph [ node [ id 1 ] edge [ source 1 target 2 ] ]", "undefined target"),
    ],
)
def test_broken_graph_files(read_here, save, text, message):
    with pytest.raises(InputError, match=message):
        read_here(save(text))


def test_a_document_is_refused_beyond_its_limit_even_when_packed(read_here, save, monkeypatch):
    monkeypatch.setattr(documents, "MAX_DOCUMENT_BYTES", 1000)
    with pytest.raises(InputError, match="parsed whole"):
        read_here(save(gzip.compress(b"graph [" + b" " * 5000 + b"]")))


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gml, nx.write_pajek])
def test_graph_files_keep_isolated_nodes_repeated_edges_and_weights(read_here, tmp_path, write):
    graph = nx.MultiGraph([("007", "7", {"weight": 2.5}), ("007", "7", {"weight": 4.0}), ("7", "New York", {})])
    graph.add_node("alone")
    write(graph, tmp_path / "graph")
    result = read_here(tmp_path / "graph", weight="weight")
    assert result.rows == [("007", "7", 2.5), ("007", "7", 4), ("7", "New York", 1)]
    assert ("alone",) in result.nodes


def test_pajek_lists_two_modes_and_shared_labels(read_here, save):
    result = read_here(save('*Vertices 5 2\n1 "x"\n2 "x"\n*Arcslist\n1 3 4\n*Matrix\n0 0 0\n1 0 0\n'))
    assert result.rows == [("1", "3"), ("1", "4"), ("2", "3")]
    assert result.nodes == [("1", "src"), ("2", "src"), ("3", "dst"), ("4", "dst"), ("5", "dst")]


def test_a_graph_of_nodes_alone(read, save):
    result = read(save("graph [ node [ id 1 ] node [ id 2 ] ]"))
    assert (result.rows, result.nodes) == ([], [("1",), ("2",)])


def test_neo4j(read_here, save):
    one = read_here(save(":TYPE,:END_ID(Person),w:float,who:START_ID(Person)\nKNOWS,2,0.5,1\n"), weight="w")
    assert (one.rows, one.bipartite) == ([("1", "2", 0.5)], False)
    assert read_here(save(":START_ID(Person),:END_ID(Movie)\n1,1\n")).bipartite


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_xlsx(read, tmp_path):
    day = datetime.date(1970, 1, 2)
    rows = [["Our survey"], [], ["From", "To", "Weight", "Day"], ["007", 7, 0.5, day], [7.0, "a,\nb", 2, day]]
    path = workbook(tmp_path / "book.xlsx", notes=[["about"]], data=rows)
    assert read(path, weight="weight", time="day").rows == [
        ("007", "7", 0.5, 864 * 10**8),
        ("7", "a, b", 2, 864 * 10**8),
    ]


def test_xlsx_sheets_and_faults(read_here, tmp_path):
    path = workbook(tmp_path / "book.xlsx", old=[[1, 2]], new=[[3, 4], [4, "#N/A"]])
    with pytest.raises(InputError, match="sheet=NAME"):
        read_here(path)
    assert read_here(path, reader_options={"sheet": "old"}).rows == [("1", "2")]
    with pytest.raises(InputError, match="line 2, has a null or empty id"):
        read_here(path, reader_options={"sheet": "new"})
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match=r"truncated|archive"):
        read_here(path)


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("1\n9\n", ["1", "9"]),
        ("New York\nDoe, Jane\n", ["Doe, Jane", "New York"]),
        ("Label,Id\nAnn,1\nBob,9\n", ["1", "9"]),
        ("1 Ann\n9 Bob Roe\n", ["1", "9"]),
        ("name\nann\n", ["ann"]),
        ("id\n", []),
    ],
)
def test_node_lists(read_here, save, text, ids):
    assert read_here(save("1,2\n"), nodes=str(save(text, "nodes.txt"))).nodes == [(id,) for id in ids]


def test_a_node_list_takes_the_type_of_the_edges(read, save, tmp_path):
    edges = tmp_path / "edges.parquet"
    pq.write_table(pa.table({"src": [1], "dst": [2]}), edges)
    assert read(edges, nodes=str(save("id\n9\n"))).nodes == [(9,)]
    with pytest.raises(InputError, match="'007'"):
        read(edges, nodes=str(save("id\n9\n007\n")))


def test_two_mode_node_lists_name_the_side(read, save):
    edges = save("user,item\n1,1\n")
    result = read(edges, bipartite=True, nodes=str(save("id,side\n5,dst\n", "nodes.csv")))
    assert (result.bipartite, result.nodes) == (True, [("5", "dst")])
    with pytest.raises(InputError, match="column named side"):
        read(edges, bipartite=True, nodes=str(save("5\n", "nodes.csv")))


def test_a_warning_when_two_modes_share_ids(read, save, said):
    read(save("user_id,item_id\n1,2\n3,4\n"))
    assert "--bipartite" not in said.text
    read(save("user_id,item_id\n1,2\n2,4\n"))
    assert "--bipartite" in said.text


def test_reading_a_small_file_imports_nothing_heavy(save, tmp_path):
    pq.write_table(pa.table({"src": ["a"], "dst": ["b"], "w": [1], "t": [1]}), tmp_path / "edges.parquet")
    inputs = [str(save('src;dst;w;t\n"a";b;1,5;2024-01-01\nbad\n')), str(tmp_path / "edges.parquet")]
    code = (
        "import sys; from quadspark.input import *; "
        f"read_local({inputs}, ReadOptions(weight='w', time='t', bad_rows='skip', nodes={str(save('z', 'n'))!r})); "
        "print(sorted({'pandas', 'pyspark', 'networkx', 'scipy', 'openpyxl'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
