"""One graph, saved by the writers of NetworkX, igraph, NumPy, SciPy and pandas, and as other programs write it."""

import gzip
import json
import os
import threading
import zipfile

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from quadspark.errors import InputError
from tests.input.files.test_awkward import figures

KARATE = nx.karate_club_graph()
NAMED = nx.relabel_nodes(KARATE, "m{}x".format)
WEIGHTS = nx.to_numpy_array(KARATE)
ONES = (WEIGHTS > 0).astype(int)
EDGES = np.array(KARATE.edges)
FRAME = nx.to_pandas_adjacency(NAMED)
IGRAPH = igraph.Graph(EDGES.tolist(), edge_attrs={"weight": [w for *_, w in KARATE.edges(data="weight")]})
NAMED_IGRAPH = igraph.Graph(EDGES.tolist(), vertex_attrs={"name": list(NAMED)})
TABLE = nx.to_pandas_edgelist(KARATE)
LISTS = nx.to_dict_of_lists(KARATE)
SHUFFLED = nx.to_pandas_adjacency(KARATE, np.random.default_rng(0).permutation(34).tolist())
WOMEN = nx.davis_southern_women_graph()
ATTENDANCE = nx.to_pandas_adjacency(WOMEN).loc[WOMEN.graph["top"], WOMEN.graph["bottom"]].astype(int)


def text(content):
    return lambda path: path.write_text(content)


def lines(rows, separator=" ", top=""):
    return text(top + "".join(separator.join(map(str, row)) + "\n" for row in rows))


def as_json(convert):
    return lambda path: path.write_text(json.dumps(convert(KARATE)))


def to_file(write):
    """For the writers that would add an extension to a path, or that choose by it."""

    def written(path):
        with open(path, "wb") as file:
            write(file)

    return written


WEIGHTED = {
    "nx edgelist": lambda path: nx.write_edgelist(KARATE, path),
    "nx edgelist, commas": lambda path: nx.write_edgelist(NAMED, path, delimiter=","),
    "nx multiline": lambda path: nx.write_multiline_adjlist(KARATE, path),
    "nx gexf": lambda path: nx.write_gexf(KARATE, path),
    "nx gml": lambda path: nx.write_gml(KARATE, path),
    "nx graphml": lambda path: nx.write_graphml(KARATE, path),
    "nx pajek": lambda path: nx.write_pajek(KARATE, path),
    "nx node-link": as_json(lambda graph: nx.node_link_data(graph, edges="edges")),
    "nx adjacency": as_json(nx.adjacency_data),
    "nx cytoscape": as_json(nx.cytoscape_data),
    "indented JSON": lambda path: path.write_text(json.dumps(nx.node_link_data(NAMED, edges="links"), indent=2)),
    "igraph gml": lambda path: IGRAPH.write_gml(str(path)),
    "igraph graphmlz": lambda path: IGRAPH.write_graphmlz(str(path)),
    "igraph pajek": lambda path: IGRAPH.write_pajek(str(path)),
    "igraph lgl": lambda path: IGRAPH.write_lgl(str(path), names=None),
    "savetxt": lambda path: np.savetxt(path, WEIGHTS),
    "savetxt, upper triangle": lambda path: np.savetxt(path, np.triu(WEIGHTS), delimiter=",", fmt="%g"),
    "mmwrite, sparse": to_file(lambda file: scipy.io.mmwrite(file, scipy.sparse.coo_array(WEIGHTS))),
    "mmwrite, dense": to_file(lambda file: scipy.io.mmwrite(file, WEIGHTS)),
    "pandas": FRAME.to_csv,
    "pandas, numbered": pd.DataFrame(WEIGHTS).to_csv,
    "pandas, no index": lambda path: FRAME.to_csv(path, index=False),
    "pandas, numbered, no index": lambda path: pd.DataFrame(WEIGHTS).to_csv(path, index=False),
    "pandas, blank zeros": FRAME.replace(0, np.nan).to_csv,
    "pandas, decimal commas": lambda path: FRAME.to_csv(path, sep=";", decimal=","),
    "pandas, xlsx": to_file(lambda file: FRAME.to_excel(file, engine="openpyxl")),
    "pandas, shuffled, no index": lambda path: SHUFFLED.to_csv(path, index=False),
    "pandas, shuffled, no header": lambda path: SHUFFLED.to_csv(path, header=False),
    "pandas, pivot": TABLE.pivot(index="source", columns="target", values="weight").to_csv,
    "pandas, JSON": TABLE.to_json,
    "pandas, JSON records": lambda path: TABLE[["weight", "target", "source"]].to_json(path, orient="records"),
    "pandas, JSON split": lambda path: TABLE.to_json(path, orient="split"),
    "JSON matrix": as_json(lambda _: WEIGHTS.tolist()),
    "nx dict of dicts": as_json(nx.to_dict_of_dicts),
    "a matrix below its size": lines(WEIGHTS, top="34 34\n"),
    "R write.table": lines(
        [[f'"V{n + 1}"' for n in KARATE], *([f'"{n + 1}"', *row] for n, row in enumerate(WEIGHTS.astype(int)))]
    ),
    "UCINET matrix": lines(WEIGHTS, top="DL N=34\nFORMAT = FULLMATRIX DIAGONAL PRESENT\nDATA:\n"),
    "UCINET edges": lines(NAMED.edges(data="weight"), top="dl n=34 format=edgelist1\nlabels embedded:\ndata:\n"),
    "METIS, weighted": lines(
        ([x for b in KARATE[a] for x in (b + 1, KARATE[a][b]["weight"])] for a in KARATE), top="% k\n34 78 001\n"
    ),
}
UNWEIGHTED = {
    "nx adjlist": lambda path: nx.write_adjlist(KARATE, path),
    "nx adjlist, names": lambda path: nx.write_adjlist(NAMED, path, delimiter=","),
    "nx adjlist, bare": text("\n".join(nx.generate_adjlist(KARATE))),
    "nx weighted edgelist": lambda path: nx.write_weighted_edgelist(KARATE, path),
    "igraph adjacency": lambda path: IGRAPH.write_adjacency(str(path)),
    "igraph edgelist": lambda path: IGRAPH.write_edgelist(str(path)),
    "igraph ncol": lambda path: NAMED_IGRAPH.write_ncol(str(path), weights=None),
    "igraph lgl, names": lambda path: NAMED_IGRAPH.write_lgl(str(path), weights=None),
    "igraph dimacs": lambda path: IGRAPH.write_dimacs(str(path), 0, 1, "weight"),
    "savetxt, edges": lambda path: np.savetxt(path, EDGES),
    "savetxt, edge index": lambda path: np.savetxt(path, EDGES.T),
    "savetxt, header": lambda path: np.savetxt(path, ONES, fmt="%d", header="the club"),
    "pandas, booleans": (FRAME > 0).to_csv,
    "pandas, edges": nx.to_pandas_edgelist(KARATE).to_csv,
    "pandas, edges, no header": lambda path: pd.DataFrame(NAMED.edges).to_csv(path, header=False),
    "pandas, edges, no names": pd.DataFrame(EDGES).to_csv,
    "pandas, xlsx, bare": to_file(lambda file: pd.DataFrame(ONES).to_excel(file, header=False, index=False)),
    "pandas, crosstab with totals": pd.crosstab(TABLE.source, TABLE.target, margins=True).to_csv,
    "pandas, groupby": nx.to_pandas_edgelist(NAMED).groupby(["source", "target"]).size().to_csv,
    "pandas, stacked": FRAME.stack().loc[lambda cells: cells > 0].to_csv,
    "pandas, edge index": pd.DataFrame(EDGES.T).to_csv,
    "pandas, lists": pd.Series(LISTS).to_csv,
    "pandas, lists of names": pd.Series(nx.to_dict_of_lists(NAMED), name="knows").rename_axis("who").to_csv,
    "pandas, padded lists": pd.DataFrame.from_dict(LISTS, orient="index").to_csv,
    "lists in a field": lines(((a, "|".join(NAMED[a])) for a in NAMED), ",", top="who,knows\n"),
    "lists after arrows": lines((a, "->", ", ".join(NAMED[a])) for a in NAMED),
    "arrows": lines((a, "->", f"{b};") for a, b in NAMED.edges),
    "JSON lists": as_json(nx.to_dict_of_lists),
    "JSON pairs": as_json(lambda graph: list(graph.edges)),
    "R write.csv": lines([['""', '"V1"', '"V2"'], *([f'"{n + 1}"', *edge] for n, edge in enumerate(EDGES))], ","),
    "R row numbers": lines(([f'"{n + 1}"', *edge] for n, edge in enumerate(EDGES)), top='"V1" "V2"\n'),
    "R rows of a subset": lines(([f'"{3 * n + 2}"', *edge] for n, edge in enumerate(EDGES)), top='"a" "b"\n'),
    "R without quotes": lines(([n + 1, *edge] for n, edge in enumerate(EDGES)), "\t", top="V1\tV2\n"),
    "Gephi matrix": lambda path: FRAME.astype(int).to_csv(path, sep=";"),
    "Gephi adjacency list": lines(([a, *NAMED[a]] for a in NAMED), ";"),
    "lists after colons": lines([f"{a}:", *KARATE[a]] for a in KARATE),
    "Python lists": lines(((a, list(KARATE[a])) for a in KARATE), "\t"),
    "Python pairs": lines([edge] for edge in KARATE.edges),
    "METIS": lines(([b + 1 for b in KARATE[a]] for a in KARATE), top="34 78\n"),
    "SIF": lines(((a, "interacts with", b) for a, b in NAMED.edges), "\t"),
    "MovieLens": lines(((*edge, 5, 978300760) for edge in EDGES), "::"),
    "UCINET lists": lines(
        ([a + 1, *(b + 1 for b in KARATE[a])] for a in KARATE), top="dl n=34 format=nodelist1\ndata:\n"
    ),
    "UCINET half": lines((ONES[n, : n + 1] for n in KARATE), top="dl n=34 format=lowerhalf\ndata:\n"),
    "Pajek matrix": lines(ONES, top="*Vertices 34\n*Matrix\n"),
    "Pajek relations": lines(EDGES + 1, top='*Vertices 34\n*Arcs :1 "likes"\n*Edges :2 "knows"\n'),
}
TWO_MODES = {
    "crosstab": ATTENDANCE.to_csv,
    "crosstab with a corner": ATTENDANCE.rename_axis("woman").to_csv,
    "numbered users and items": pd.DataFrame(ATTENDANCE.to_numpy()).rename_axis("user").to_csv,
    "xlsx": to_file(ATTENDANCE.to_excel),
    "savetxt": lambda path: np.savetxt(path, ATTENDANCE),
    "graphml": lambda path: nx.write_graphml(nx.compose(WOMEN, nx.Graph(top=0, bottom=0)), path),
    "UCINET": lines(ATTENDANCE.to_numpy(), top="DL NR=18, NC=14\nDATA:\n"),
}


@pytest.mark.parametrize("case", WEIGHTED | UNWEIGHTED)
def test_the_karate_club(read_here, warned, tmp_path, case):
    (WEIGHTED | UNWEIGHTED)[case](path := tmp_path / "club")
    result = read_here(path)
    assert (figures(result), result.bipartite, warned()) == ((34, 78, 154), False, [])
    if case in WEIGHTED:
        assert sum(row[2] for row in read_here(path, weight="weight").rows) == KARATE.size("weight")


@pytest.mark.parametrize("case", TWO_MODES)
def test_the_southern_women(read_here, warned, tmp_path, case):
    TWO_MODES[case](path := tmp_path / "women")
    result = read_here(path)
    assert (figures(result), result.bipartite, warned()) == ((32, 89, 341), True, [])


def test_the_first_row_of_a_full_symmetric_matrix_is_no_header(read_here, tmp_path):
    cells = np.triu(np.random.default_rng(0).random((6, 6)), 1)
    np.savetxt(tmp_path / "distances", cells + cells.T)
    assert figures(read_here(tmp_path / "distances")) == (6, 15, 45)


def test_a_matrix_whose_rows_are_longer_than_the_usual_head(read_here, tmp_path, monkeypatch):
    monkeypatch.setattr("quadspark.input.sources.PART_HEAD_BYTES", 500)
    np.savetxt(tmp_path / "wide", np.kron(np.eye(4), ONES))
    assert figures(read_here(tmp_path / "wide")) == (4 * 34, 4 * 78, 4 * 154)


@pytest.mark.parametrize(
    ("write", "name"),
    [
        (lambda path: IGRAPH.write_dot(str(path)), "DOT"),
        (lambda path: IGRAPH.write_leda(str(path), names=None), "LEDA"),
        (lambda path: IGRAPH.write_pickle(str(path)), "pickle"),
        (lambda path: nx.write_graph6(KARATE, path), "graph6"),
        (to_file(lambda file: np.save(file, ONES)), "NumPy array"),
        (to_file(lambda file: scipy.sparse.save_npz(file, scipy.sparse.csr_array(ONES))), "NumPy arrays"),
        (to_file(lambda file: scipy.io.savemat(file, {"A": ONES})), "MATLAB"),
        (to_file(pd.DataFrame({"src": [1], "dst": [2]}).to_feather), "Feather"),
        (lambda path: scipy.io.hb_write(path, scipy.sparse.csc_array(WEIGHTS)), "Harwell-Boeing"),
        (lambda path: nx.write_adjlist(WOMEN, path), "names hold spaces"),
        (text('{"0": {"0": 1, "1": 2, "2": 3}, "1": {"0": 2, "1": 3, "2": 1}}'), "not JSON Lines"),
        (text("plant,bee,fly,ant\nrose,3,2,7\nlily,1,5,2\niris,4,0,1\n"), "--format matrix"),
        (text("name,a,b,c\na,0,1,#REF!\nb,1,0,0\nc,1,0,0\n"), "'#REF!' is not a number"),
        (text("strict digraph {\n1 -> 2;\n}\n"), "DOT"),
        (text("nodedef>name VARCHAR,label VARCHAR\na,A\nedgedef>node1 VARCHAR,node2 VARCHAR\na,a\n"), "GDF"),
        (text("*Node data\nID x\na 1\n*Tie data\nfrom to\na a\n"), "VNA"),
        (text("<!DOCTYPE html>\n<html>Not found</html>\n"), "web page"),
    ],
)
def test_what_is_not_read_is_refused_by_name(read_here, tmp_path, write, name):
    write(tmp_path / "graph")
    with pytest.raises(InputError, match=name):
        read_here(tmp_path / "graph")


def archive(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return path


@pytest.mark.parametrize(
    "members",
    [
        {"data/e.csv": "1,2\n2,3\n", "data/readme.html": "<html>", "__MACOSX/data/._e.csv": "\0"},
        {"e.net.gz": gzip.compress(b"*Vertices 3\n*Edges\n1 2\n2 3\n")},
        {"t/day=1/part-00000.csv": "1,2\n", "t/day=2/part-00000.csv": "2,3\n", "t/_SUCCESS": ""},
    ],
)
def test_a_zip_that_holds_one_input(read_here, tmp_path, members):
    assert read_here(archive(tmp_path / "a.zip", members)).rows == [("1", "2"), ("2", "3")]


def test_faults_in_a_zip(read_here, tmp_path):
    with pytest.raises(InputError, match=r"several files: edges\.csv, nodes\.csv"):
        read_here(archive(tmp_path / "two.zip", {"nodes.csv": "1,a\n", "edges.csv": "1,2\n"}))
    with pytest.raises(InputError, match=r"bad\.zip/e\.csv, line 2, has too few fields"):
        read_here(archive(tmp_path / "bad.zip", {"e.csv": "1,2\n3\n4,5\n"}))
    with pytest.raises(InputError, match="has no rows"):
        read_here(archive(tmp_path / "none.zip", {}))


def piped(path, content):
    os.mkfifo(path)
    threading.Thread(target=path.write_bytes, args=[content], daemon=True).start()
    return path


@pytest.mark.parametrize(
    "content",
    [gzip.compress(b"1 2\n"), pd.DataFrame({"src": ["1"], "dst": ["2"]}).to_parquet()],
    ids=["gzip", "parquet"],
)
def test_a_pipe_is_read_once(read_here, tmp_path, content):
    assert read_here(piped(tmp_path / "pipe", content)).rows == [("1", "2")]


def test_the_driver_reads_zips_and_pipes_for_spark(spark, tmp_path):
    from tests.input.conftest import read_with

    inputs = archive(tmp_path / "a.zip", {"e.csv": "1,2\n"}), piped(tmp_path / "pipe", b"2 3\n")
    assert read_with(spark, *inputs).rows == [("1", "2"), ("2", "3")]
