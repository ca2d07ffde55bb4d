from datetime import date

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import quadspark


def square(**columns):
    return pd.DataFrame({"src": [1, 2, 3, 4], "dst": [2, 3, 4, 1], **columns})


def test_a_group_equals_a_run_on_its_rows():
    draw = np.random.default_rng(0)
    columns = {"src": 12, "dst": 12, "weight": 50, "site": 2, "kind": 2, "at": 2 * 86400}
    rows = pd.DataFrame({name: draw.integers(0, limit, 400) for name, limit in columns.items()})
    options = {"weight": "weight", "merge": "sum", "extra": "expected,lind"}
    together = quadspark.coefficients(rows, by=["site", "kind"], time="at", window="1d", **options)
    keys = ["site", "kind", "window_start"]
    assert list(together.columns[:4]) == [*keys, "id"]
    apart = rows.groupby(["site", "kind", rows["at"] // 86400])
    for (_, nodes), (_, own) in zip(together.groupby(keys), apart, strict=True):
        tables = nodes.drop(columns=keys), quadspark.coefficients(own, **options)
        pd.testing.assert_frame_equal(*(table.sort_values("id", ignore_index=True) for table in tables), rtol=1e-9)


@pytest.mark.parametrize(
    "keys",
    [
        pd.array([2**53, 2**53 + 1, None, None]),
        [0.0, 1.5, None, float("nan")],
        [True, False, None, None],
        [date(2020, 1, 1), date(2020, 1, 2), None, None],
        pd.Categorical(["b", "a", None, None]),
    ],
    ids=["integers", "floats", "booleans", "dates", "categories"],
)
def test_keys_keep_their_values_and_null_is_one(keys):
    edges = quadspark.edge_coefficients(square(key=keys), by="key").sort_values(["src", "dst"])
    assert edges["key"].isna().tolist() == [False, True, False, True]
    assert edges["key"].dropna().tolist() == list(keys[:2])


def test_an_attribute_of_a_graph_as_the_key():
    graph = nx.MultiGraph()
    nx.add_cycle(graph, [(0, 0), (0, 1), (1, 1), (1, 0)], layer="road")
    graph.add_edge((0, 0), (0, 1), layer="rail")
    nodes = quadspark.coefficients(graph, by="layer")
    assert nodes[nodes["id"] == (0, 0)].set_index("layer")["quadrangles"].to_dict() == {"rail": 0, "road": 1}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "Degree"}, "Cannot group by 'Degree', because results have a column of that name"),
        ({"by": "src", "src": "src"}, "are both 'src'"),
        ({"by": ["key", "key"]}, "are both 'key'"),
        ({"by": "absent"}, "absent"),
        ({"by": "key", "nodes": [9]}, "a node list has no groups"),
        ({"time": "key"}, "go together"),
        ({"window": "1d"}, "go together"),
        ({"time": "key", "window": "1m"}, "'1m' is not a window"),
        ({"time": "key", "window": "0d"}, "'0d' is not a window"),
        ({"step": "1d"}, "Pass --window too"),
        ({"time": "key", "window": "1d", "step": "daily"}, "'daily' is not a step"),
        ({"time": "key", "window": "1d", "step": "2d"}, "some rows would be in no window"),
        ({"time": "key", "window": "1mo", "step": "1d"}, "months differ in length"),
        ({"time": "key", "window": "1d", "step": "1s"}, "over 10,000 windows"),
        ({"time_zone": "Asia/Tokyo"}, "how to read the column of time="),
        ({"time": "key", "window": "1d", "time_zone": "asia/tokio"}, "such as Asia/Tokyo"),
        ({"time": "gaps", "window": "1d"}, "time"),
        ({"time": "mixed", "window": "1d"}, "their unit is unclear"),
        ({"directed": True, "bipartite": True}, "no meaning for a bipartite graph"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(quadspark.InputError, match=message):
        quadspark.coefficients(square(key=1, Degree=1, gaps=[1, 2, None, 4], mixed=[1e9, 1e9, 1e12, 1e12]), **options)


@pytest.mark.parametrize("graph", [[(1, 2), (2, 3)], np.ones((4, 4))], ids=["pairs", "matrix"])
def test_what_has_no_columns_is_never_taken_for_one_group(graph):
    with pytest.raises(quadspark.InputError):
        quadspark.coefficients(graph, by="key")
