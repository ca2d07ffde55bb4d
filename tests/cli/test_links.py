import json
import re
import runpy
import sys

import pandas as pd
import pytest

from quadspark import links
from quadspark.cli.main import main
from quadspark.engines import cost
from tests.conftest import ROOT
from tests.links.graphs import frame, hubs, tastes


@pytest.fixture
def edges(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = frame(hubs(60)).astype(str)
    table.to_csv("edges.csv", index=False)
    return table


def run(command):
    return main(["links", *command.split(), "--output", "out"])


def summary(tmp_path):
    return json.loads((tmp_path / "out" / "summary.json").read_text())


def test_features(edges, tmp_path):
    (tmp_path / "pairs.txt").write_text("5 9\n0 1\n5 9\n")
    assert run("features edges.csv --pairs pairs.txt") == 0
    expected = links.features(edges, [("5", "9"), ("0", "1"), ("5", "9")])
    pd.testing.assert_frame_equal(pd.read_parquet("out/features"), expected)
    assert summary(tmp_path).items() >= {"command": "links features", "engine": "memory", "pairs": 3}.items()


@pytest.mark.parametrize("pairs", ["label,bought,by\n1,5,70\n", "src\tdst\n70\t5\n", "70 5\n"])
def test_pairs_may_have_the_columns_of_the_edges_or_their_own(edges, tmp_path, pairs):
    tastes().set_axis(["by", "bought"], axis=1).to_csv("sales.csv", index=False, sep=";")
    (tmp_path / "pairs.txt").write_text(pairs)
    assert run("features sales.csv --src by --dst bought --delimiter ; --bipartite --pairs pairs.txt") == 0
    assert pd.read_parquet("out/features")[["src", "dst"]].to_numpy().tolist() == [["70", "5"]]


def test_evaluate(edges, tmp_path, capsys):
    edges.sample(frac=1, random_state=0).assign(day=pd.date_range("2020", periods=len(edges))).to_csv("edges.csv")
    assert run("evaluate edges.csv --time day --repeats 2 --seed 3") == 0
    result = summary(tmp_path)
    assert (result["split"], result["repeats"], result["seed"]) == ("time", 2, 3)
    means = pd.read_parquet("out/scores").groupby("feature_set")["roc_auc"].mean()
    assert result["roc_auc"] == pytest.approx(means.to_dict())
    assert len(pd.read_parquet("out/importance")) == 5 + 6 + 6 + 7 + 13
    assert (tmp_path / "out" / "evaluation.png").read_bytes().startswith(b"\x89PNG")
    assert f"{result['roc_auc']['full']:.4f}" in capsys.readouterr().out


def test_predict_for_chosen_nodes(edges, tmp_path, capsys):
    (tmp_path / "some.csv").write_text("id\n4\n9\n")
    assert run("predict edges.csv --top 2 --for-nodes some.csv") == 0
    expected = links.predict(edges, 2, for_nodes=[4, 9])
    pd.testing.assert_frame_equal(pd.read_parquet("out/links"), expected.links)
    assert summary(tmp_path)["recall"] == expected.summary["recall"]
    assert "recall@2" in capsys.readouterr().out


def test_a_model_is_saved_once_and_serves_a_batch_with_a_stranger(edges, tmp_path, capsys):
    assert run("predict edges.csv --top 2 --save-model model.json") == 0
    trained = pd.read_parquet("out/links").query("src == '4'").reset_index(drop=True)
    assert main(["links", "predict", "edges.csv", "--top", "2", "--save-model", "model.json", "--output", "other"]) == 2
    assert "exists already" in capsys.readouterr().err
    (tmp_path / "some.csv").write_text("id\n4\nnobody\n")
    assert (
        run("predict edges.csv --top 2 --model model.json --for-nodes some.csv --cold-start popular --overwrite") == 0
    )
    served = pd.read_parquet("out/links")
    pd.testing.assert_frame_equal(served[:2], trained)
    assert served["src"][2:].tolist() == ["nobody"] * 2


def test_evaluate_on_a_held_out_file(edges, tmp_path, capsys):
    tastes()[::5].to_csv("test.csv", index=False)
    tastes().drop(tastes().index[::5]).to_csv("train.csv", index=False)
    assert run("evaluate train.csv --bipartite --top 5 --held-out test.csv") == 0
    users = summary(tmp_path)["ranking"]["src"]["model"]
    assert pd.read_parquet("out/scores").iloc[0].to_dict() == {"side": "src", "method": "model", **users}
    assert f"{users['ndcg']:.4f}" in capsys.readouterr().out


def test_held_out_edges_and_chosen_nodes_have_the_columns_of_the_input(edges, tmp_path):
    parts = {"test": tastes()[::5], "train": tastes().drop(tastes().index[::5])}
    for name, rows in parts.items():
        rows[["item", "user"]].to_csv(f"{name}.csv", index=False, header=False)
    assert run("evaluate train.csv --src 2 --dst 1 --bipartite --top 5 --held-out test.csv") == 0
    expected = links.evaluate(parts["train"], bipartite=True, top=5, held_out=parts["test"])
    assert summary(tmp_path)["ranking"] == expected.summary["ranking"]

    tastes().to_csv("sales.csv", index=False)
    (tmp_path / "some.csv").write_text("order,user\n1,70\n")
    assert run("predict sales.csv --bipartite --top 1 --for-nodes some.csv --overwrite") == 0
    assert pd.read_parquet("out/links")["src"].tolist() == ["70"]


def test_similar_and_its_plan(edges, tmp_path, capsys):
    assert run("similar edges.csv --bipartite --top 2 --alpha1 3 --alpha2 1 --beta 0.5 --max-users 2 --seed 5") == 0
    expected = links.similar(edges, 2, bipartite=True, alpha1=3, alpha2=1, beta=0.5, max_users=2, seed=5)
    pd.testing.assert_frame_equal(pd.read_parquet("out/similar"), expected.similar)
    assert summary(tmp_path).items() >= expected.summary.items()
    capsys.readouterr()
    plan = planned(capsys, "--similar --bipartite --max-users 2")
    assert plan["capped items"] == str((edges["dst"].value_counts() > 2).sum())


@pytest.mark.parametrize(
    ("command", "text", "message"),
    [
        ("features edges.csv --pairs other.csv", "src,dst\n1,999\n", "1 unknown node, not in the graph: '999'"),
        ("features edges.csv --pairs other.csv", "a,b,c\n1,2,3\n", "Cannot read the pairs"),
        ("evaluate other.csv", "src,dst\n1,2\n2,3\n", "too small to split"),
        ("evaluate other.csv", "".join(f"0,{leaf}\n" for leaf in range(1, 30)), "no positives"),
        ("evaluate other.csv --time at", "src,dst,at\n1,2,2020-01-01\n2,3,noon\n", "noon"),
        ("predict edges.csv --top 1 --save-model out/model.json", "", "overlaps"),
        ("predict edges.csv --top 1 --save-model other.csv --overwrite", "id\n", "is no model"),
        ("similar edges.csv --top 1", "", "--bipartite"),
        ("predict edges.csv --top 0", "", "'top' must be"),
        ("predict edges.csv --top 1 --for-nodes other.csv", "id\nnobody\n", "'nobody'"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(edges, tmp_path, capsys, command, text, message):
    (tmp_path / "other.csv").write_text(text)
    assert run(command) == 2
    assert message in capsys.readouterr().err.partition(" ERROR ")[2]
    assert not (tmp_path / "out").exists()


def planned(capsys, flags):
    assert main(["plan", "edges.csv", "--top", "3", *flags.split()]) == 0
    return dict(re.split(r"\s{3,}", line.strip()) for line in capsys.readouterr().out.strip().splitlines())


def test_a_plan_of_a_prediction(edges, tmp_path, capsys):
    size = {"nodes": "60", "edges": str(len(edges)), "runs": "in memory"}
    assert planned(capsys, "").items() >= (size | {"nodes to predict for": "60"}).items()
    (tmp_path / "some.csv").write_text("id\n4\n9\n")
    assert planned(capsys, "--for-nodes some.csv").items() >= (size | {"nodes to predict for": "2"}).items()


@pytest.mark.parametrize(("flags", "message"), [("--for-nodes edges.csv", "Add --top"), ("--top 3 --edges", "--edges")])
def test_a_plan_refuses_flags_that_it_would_ignore(edges, capsys, flags, message):
    assert main(["plan", "edges.csv", *flags.split()]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(("flags", "place"), [("", "in one task"), ("--tile-memory 1m", "partitioned")])
def test_a_graph_too_large_for_links_in_memory_is_planned_on_spark(spark, edges, monkeypatch, capsys, flags, place):
    monkeypatch.setattr(cost, "machine_memory", lambda: 100 * len(edges))
    found = planned(capsys, flags)
    assert (found["runs"], "shuffle volume" in found) == (place, place == "partitioned")


@pytest.mark.slow
@pytest.mark.both_sparks
def test_a_job_refuses_an_unknown_node_in_one_message(spark, edges, tmp_path, monkeypatch, capsys):
    (tmp_path / "no").write_text("id\n999\n")
    monkeypatch.setattr(sys, "argv", ["job", "edges.csv", "--top", "1", "--for-nodes", "no", "--output", "out"])
    with pytest.raises(SystemExit, match="2"):
        runpy.run_path(str(ROOT / "jobs" / "link_predict.py"), run_name="__main__")
    assert "The chosen nodes name 1 unknown node" in capsys.readouterr().err
