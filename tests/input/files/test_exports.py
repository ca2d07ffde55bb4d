"""The downloads of well-known databases, and the exports of graph tools."""

import csv
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import quadspark
from quadspark.cli.main import main
from quadspark.errors import InputError
from tests.input.conftest import read_with

FOLDER = Path(__file__).parent / "exports"
with open(FOLDER / "expected.tsv") as table:
    EXPECTED = {row["arguments"]: row for row in csv.DictReader(table, delimiter="\t")}
SYMBOLS = "--src 'Official Symbol Interactor A' --dst 'Official Symbol Interactor B'"
# What a file cannot settle: the words of the warning or the refusal, and the flags that give the right figures.
DOUBTED = {
    "biogrid.tab3.txt": ("3 bad rows of 12(?s:.*)a missing id", SYMBOLS),
    "intact.txt": ("3 bad rows of 12(?s:.*)a missing id", "--bad-rows skip"),
    "icews_train.txt": ("looks like a relation.*--src 1 --dst 3", "--src 1 --dst 3"),
    "ml.inter": ("pass --bipartite", "--bipartite"),
    "ratings.dat": ("pass --bipartite", "--bipartite"),
    "bike.csv": (r"5379\.1 and 5379\.10", "--src start_station_name --dst end_station_name"),
}


def run(arguments, output, capsys):
    """The status and the warnings or errors."""
    status = main(["run", *shlex.split(arguments), "--output", str(output), "--overwrite"])
    return status, "".join(re.findall(r"(?:WARNING|ERROR) .*\n(?:  .*\n)*", capsys.readouterr().err))


@pytest.mark.parametrize("arguments", EXPECTED)
def test_the_right_figures_or_the_flag_that_gives_them(tmp_path, monkeypatch, capsys, arguments):
    monkeypatch.chdir(FOLDER)
    row, name = EXPECTED[arguments], arguments.split()[0]
    arguments = arguments.replace("--engine tiles", "")  # Spark's reader has the next test.
    if name in DOUBTED:
        assert re.search(DOUBTED[name][0], run(arguments, tmp_path / "out", capsys)[1])
        arguments += f" {DOUBTED[name][1]}"
    status, said = run(arguments, tmp_path / "out", capsys)
    assert status == 0
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    figures = {key: summary[key] for key in ("nodes", "edges", "quadrangles", "arcs") if row[key]}
    by_group = {}
    if row["quadrangles_by_group"]:
        groups = pq.read_table(tmp_path / "out/groups").to_pydict()
        by_group = {
            str(key)[:10]: n for key, n in zip(groups[summary["group_keys"][0]], groups["quadrangles"], strict=True)
        }
    if name == "amazon_neg.jsonl":  # The time -1 is one edge in 1969.
        assert "implausible" in said and by_group.pop("1969-01-01") == 0
        figures |= {"nodes": figures["nodes"] - 2, "edges": figures["edges"] - 1}
    else:
        assert said == "" or name == "intact.txt"
    assert figures == {key: int(row[key]) for key in figures}
    assert " ".join(f"{key}:{count}" for key, count in by_group.items()) == row["quadrangles_by_group"]


@pytest.mark.slow
@pytest.mark.both_sparks
def test_spark_reads_the_same_rows_with_the_same_warnings(spark, monkeypatch, warned):
    monkeypatch.chdir(FOLDER)
    for arguments in EXPECTED:
        inputs, *flags = arguments.replace(" --engine tiles", "").split(" --")
        options = {flag.split()[0].replace("-", "_"): [*flag.split(), True][1] for flag in flags}
        options |= {"bad_rows": "skip", "by": list(options.get("by", ""))}
        here = read_with(None, *inputs.split(), **options), len(warned())
        assert (read_with(spark, *inputs.split(), **options), len(warned())) == here, arguments


def test_missing_ids(read, save):
    path = save("src,dst\n1,-\n-,2\nNA,3\n4,-1\n5,--\n6,NAB\n")
    result = read(path, missing=["NA", "-1"], bad_rows="skip")
    assert (result.rows, result.skipped) == ([("5", "--"), ("6", "NAB")], 4)


def test_missing_numbers_in_a_typed_table(read, tmp_path):
    pq.write_table(pa.table({"src": [1, -1, 2], "dst": [2.0, 3.0, 0.0]}), tmp_path / "a.parquet")
    assert read(tmp_path / "a.parquet", missing=["-1", "0", "NA"], bad_rows="skip").rows == [(1, 2)]


def test_a_dash_can_be_a_node(read_here, save):
    assert read_here(save("src,dst\na,-\n"), missing=[""]).rows == [("a", "-")]
    assert ("a", "-") in read_here(save("src\tdst\na\t-\nb\t!\nc\t;\n")).rows
    assert ("a", "-") in read_here(save('*Vertices 2\n1 "a"\n2 "-"\n*Edges\n1 2\n')).rows
    assert len(quadspark.coefficients([("a", "-")])) == 2
    assert len(quadspark.coefficients(pd.DataFrame({"src": ["a", ","], "dst": ["-", "!"]}))) == 4
    for ids in (["a", "-"], [7, "-"]):
        edges = pd.DataFrame({"src": ids, "dst": ["b", "b"]})
        with pytest.raises(InputError, match="1 bad row of 2"):
            quadspark.coefficients(edges)
        assert len(quadspark.coefficients(edges, missing="")) == 3


def test_the_type_of_an_edge(read, save):
    path = save("Source,Target,Type\n1,2,Directed\n2,3,undirected\n3,4,Mutual\n4,5,friend\n")
    assert [row[2] for row in read(path, directed=True).rows] == [False, True, True, False]


def test_the_type_of_an_edge_in_python_and_as_a_key():
    edges = pd.DataFrame({"Source": [1, 2], "Target": [2, 3], "Type": ["Directed", "Undirected"]})
    nodes = quadspark.coefficients(edges, directed=True, by="Type")
    assert nodes.groupby("Type")["out_degree"].sum().to_dict() == {"Directed": 1, "Undirected": 2}


EXPORTS = {
    "Neo4j's two kinds of node": (
        {
            "people_header.csv": "id:ID(Person),name\n",
            "people.csv": "1,Ann\n2,Bo\n",
            "films.csv": "id:ID(Film),title\n1,Up\n7,Her\n",
            "cities.csv": "id:ID(City),name\n9,Oslo\n",
            "saw_header.csv": ":END_ID(Film),:START_ID(Person)\n",
            "saw-1.csv": "1,2\n",
            "saw-2.csv": "7,2\n",
        },
        [("2", "1"), ("2", "7")],
        [("1", "dst"), ("1", "src"), ("2", "src"), ("7", "dst")],
    ),
    "headers in two orders": (
        {
            "a_header.csv": ":START_ID,:END_ID\n",
            "a.csv": "x,y\n",
            "ab_header.csv": ":END_ID,:START_ID\n",
            "ab.csv": "x,z\n",
        },
        [("x", "y"), ("z", "x")],
        [],
    ),
    "one header for all, and a file with its own": (
        {"header.csv": "when,to,from\n", "monday.csv": "5,b,a\n", "tuesday.csv": "from,to\nb,c\n"},
        [("a", "b"), ("b", "c")],
        [],
    ),
    "LDBC": (
        {
            "person_0_0.csv": "id|firstName\n1|Ann\n2|Bo\n3|Cy\n",
            "forum_0_0.csv": "id|creationDate\n8|2010-01-01\n",
            "person_knows_person_0_0.csv": "Person.id|Person.id|creationDate\n1|2|2010-01-01\n",
        },
        [("1", "2")],
        [("1",), ("2",), ("3",)],
    ),
    "Gephi": (
        {"got [Nodes].csv": "Id,Label\na,A\nz,Z\n", "got [Edges].csv": "Source,Target\na,b\n"},
        [("a", "b")],
        [("a",), ("z",)],
    ),
    "rows that look like names": (
        {
            "movies-header.csv": "movieId:ID,title,:LABEL\n",
            "movies-part1.csv": "tt0,Matrix,Movie\n",
            "roles.csv": ":START_ID,:END_ID\nkr,tt1\n",
        },
        [("kr", "tt1")],
        [("tt0",)],
    ),
    "ids by another name": (
        {"nodes.csv": "node_id,age\n7,30\n", "edges.csv": "src,dst\n1,2\n"},
        [("1", "2")],
        [("7",)],
    ),
    "a header of another kind of file": (
        {"with_header.csv": "src,dst\n", "b.tsv": "1\t2\n2\t3\n"},
        [("1", "2"), ("2", "3")],
        [],
    ),
    "edges under other names": ({"a.csv": "src,dst\n1,2\n", "b.csv": "id,friend\n2,3\n"}, [("1", "2"), ("2", "3")], []),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_the_files_of_an_export(read_here, save, tmp_path, name):
    files, rows, nodes = EXPORTS[name]
    paths = [save(text, f"export/{file}") for file, text in files.items()]
    for inputs in [tmp_path / "export"], paths:
        result = read_here(*inputs)
        assert (result.rows, result.nodes) == (rows, nodes)


@pytest.mark.slow
def test_the_files_of_an_export_on_spark(spark, save, tmp_path):
    for at, (files, rows, nodes) in enumerate(EXPORTS.values()):
        for file, text in files.items():
            save(text, f"{at}/{file}")
        result = read_with(spark, tmp_path / str(at))
        assert (result.rows, result.nodes) == (rows, nodes)


def test_one_edge_in_a_file_with_header_in_its_name(read_here, save, tmp_path):
    save("p1,q2\n", "mail/headers_1.csv")
    save("q2,r3\nr3,p1\n", "mail/headers_2.csv")
    assert read_here(tmp_path / "mail").rows == [("p1", "q2"), ("q2", "r3"), ("r3", "p1")]


def test_columns_that_are_asked_for_are_no_list_of_nodes(read_here, save, tmp_path):
    save("id,name,manager\n1,Ann,2\n", "staff/a.csv")
    save("id,name,manager,from,to\n2,Bo,3,x,y\n", "staff/b.csv")
    for ends in {"src": "id", "dst": "manager"}, {"src": 1, "dst": 3}:
        assert read_here(tmp_path / "staff", **ends).rows == [("1", "2"), ("2", "3")]


def test_a_table_that_may_hold_nodes_gets_a_warning(read_here, save, warned):
    read_here(save("src,dst\n1,2\n", "knows.csv"), save("id,age\n1,30\n", "person.csv"))
    assert warned(r"person\.csv is read as edges.*--nodes")


def test_edges_between_several_kinds_of_node_are_refused(read_here, save, tmp_path):
    save(":START_ID(Person),:END_ID(Tag)\n1,1\n", "export/likes.csv")
    save(":START_ID(Post),:END_ID(Tag)\n1,2\n", "export/has.csv")
    with pytest.raises(InputError, match=r"has\.csv joins post to tag, and .*likes\.csv joins person to tag"):
        read_here(tmp_path / "export")


def numbers(*columns, delimiter="\t"):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


@pytest.mark.parametrize("is_sorted", [False, True])
def test_triples_of_a_large_knowledge_graph(read_here, save, warned, is_sorted):
    heads, relations, tails = (
        np.random.default_rng(limit).integers(0, limit, 2000) for limit in (14_000, 1345, 14_500)
    )
    read_here(save(numbers(np.sort(heads) if is_sorted else heads, relations % 90 if is_sorted else relations, tails)))
    assert warned("looks like a relation")


def test_ratings_and_what_only_resembles_them(read_here, save, warned):
    draw = np.random.default_rng(0)
    users, items, stars = (
        np.sort(draw.integers(1, 9, 400)),
        draw.integers(10, 1700, 400),
        draw.choice([2, 3, 4, 4, 5], 400),
    )
    for text in numbers(users, items - 9, stars), "u,i,rating\n" + numbers(users, users[::-1], stars, delimiter=","):
        read_here(save(text))
        assert warned("pass --bipartite")
    counts = np.minimum(draw.geometric(0.6, 400), 5)
    for text in numbers(users, items, stars), numbers(users, items - 9, counts), "rater,ratee,rating\n1,2,5\n2,3,4\n":
        read_here(save(text))
        assert warned() == []


def test_trailing_zeros_far_down_a_long_file(read_here, save, warned):
    read_here(save("src,dst\n" + "5379.10,6104.04\n" * 20_000 + "6104.04,5379.1\n"))
    assert warned(r"5379\.1 and 5379\.10 are the same number")


def test_a_header_is_shorter_than_its_rows_only_if_it_ends_in_a_list(read_here, save):
    assert read_here(save("user_id,item_id,timestamp,features\n0,0,1.0,0,0\n1,0,2.0,0,0\n")).rows == [
        ("0", "0"),
        ("1", "0"),
    ]
    assert read_here(save("from to features\n1 10 20 3\n2 20 30 4\n")).rows == [
        ("10", "20"),
        ("20", "30"),
    ]  # R's row names
    with pytest.raises(InputError, match="more fields than"):
        read_here(save("src,dst,price\na,b,1,5\na,c,2,5\n"))


def test_json_lines_in_a_markdown_fence(read_here, save):
    with pytest.raises(InputError, match=r"Markdown code block\. Remove the lines of backticks"):
        read_here(save('Here are the edges:\n\n```json\n{"src": 1, "dst": 2}\n```\n'))
