import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from quadspark import links
from quadspark.errors import InputError
from quadspark.links import prediction
from tests.links.graphs import hubs, tastes

STORED = Path(__file__).parent / "model_format_1"
SOUND = json.loads((STORED / "one-mode.json").read_text())


@pytest.mark.parametrize(("edges", "bipartite"), [(hubs(60), False), (tastes(), True)])
def test_a_saved_model_gives_the_same_links_with_any_seed_and_trains_nothing(edges, bipartite, tmp_path, monkeypatch):
    trained = links.predict(edges, np.int64(3), bipartite=bipartite, save_model=tmp_path / "model.json")
    monkeypatch.delattr(prediction, "train")
    served = links.predict(edges, 3, bipartite=bipartite, model=tmp_path / "model.json", seed=9)
    pd.testing.assert_frame_equal(served.links, trained.links, check_exact=True)
    assert served.summary["model_training"]["ranking"] == trained.summary["ranking"]
    assert served.summary["recall"]["model"] is None


def test_strangers_and_the_order_of_the_rows_change_no_link():
    """The samples of a hub's neighbours must follow the ids. Integers beside text are numbered as they come."""
    edges = pd.read_csv(STORED / "edges.csv").astype({"dst": str})
    strangers = pd.DataFrame({"src": range(1000, 1020), "dst": "new"})
    tables = edges, pd.concat([edges, strangers]).sample(frac=1, random_state=0)
    options = {"bipartite": True, "model": STORED / "bipartite.json", "for_nodes": edges["src"].unique()}
    found = (links.predict(rows, 4, **options).links.sort_values(["src", "rank"], ignore_index=True) for rows in tables)
    pd.testing.assert_frame_equal(*found)


@pytest.mark.parametrize("kind", ["one-mode", "bipartite"])
def test_a_model_of_format_1_still_gives_its_scores(kind):
    """This fails if a term's formula changes, or the beam search does. The graph has a hub that is wider than that."""
    expected, options = pd.read_csv(STORED / f"{kind}.csv"), {"bipartite": kind == "bipartite", "for_nodes": range(6)}
    found = links.predict(pd.read_csv(STORED / "edges.csv"), 4, model=STORED / f"{kind}.json", **options).links
    pd.testing.assert_frame_equal(found, expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "There is no model at"),
        ("src,dst\n1,2\n", "There is no model at"),
        (json.dumps(SOUND)[:200], "is damaged"),
        (json.dumps(SOUND | {"format_version": 2}), "needs a newer quadspark"),
        (json.dumps(SOUND | {"sides": [{"intercept": [0, 0], "unknown": [1, 1]}]}), "is damaged"),
        (json.dumps(SOUND | {"sides": [{"intercept": [0, float("nan")]}]}), "is damaged"),
        (json.dumps(SOUND | {"sides": SOUND["sides"] * 2}), "is for bipartite graphs. Pass --bipartite"),
    ],
    ids=["missing", "other", "cut", "newer", "unknown term", "nan", "bipartite"],
)
def test_a_file_that_is_no_fit_model_is_refused(text, message, tmp_path):
    if text is not None:
        (tmp_path / "model.json").write_text(text)
    with pytest.raises(InputError, match=message):
        links.predict(hubs(60), 3, model=tmp_path / "model.json")


def test_no_other_file_is_replaced(tmp_path):
    (tmp_path / "notes.json").write_text("{}")
    for path in (tmp_path / "notes.json", tmp_path):
        with pytest.raises(InputError, match="is no model, so it will not be replaced"):
            links.predict(hubs(60), 3, save_model=path)
    assert (tmp_path / "notes.json").read_text() == "{}"
