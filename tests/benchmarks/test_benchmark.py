import json
import shlex
import sys

import pyarrow as pa
import pytest

from benchmarks import agreement
from benchmarks.__main__ import main

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="memory is read from /proc")


def peer(name, script):
    return ["--peer", f"{name}=sh -c {shlex.quote(script)} {{output}}"]


@pytest.fixture
def benchmark(tmp_path):
    def run(*arguments):
        (tmp_path / "square.csv").write_text("source,target\n0,1\n1,2\n2,3\n3,0\n3,4\n")
        files = [tmp_path / "square.csv", "--work", tmp_path / "work", "--json", tmp_path / "results.json"]
        status = main([*map(str, files), *arguments])
        return status, {row["contender"]: row for row in json.loads(files[-1].read_text())["results"]}

    return run


def test_an_engine_and_its_peers_agree(benchmark, tmp_path):
    right = peer("right", 'printf "%s 1\\n" 0 1 2 3 > "$0"')
    status, results = benchmark("--run", "memory", "networkx", *right, "--plot", str(tmp_path / "plot.png"))
    assert status == 0
    assert [row["answer"] for row in results.values()] == ["agrees"] * 3
    assert results["memory"]["summary"]["quadrangles"] == 1
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("total, verdict", [(1, "agrees"), (2, "DIFFERS from nodes in all_quadrangles")])
def test_a_peer_may_give_only_the_total(benchmark, total, verdict):
    by_node = peer("nodes", 'printf "%s 1\\n" 0 1 2 3 > "$0"')
    _, results = benchmark("--run", *by_node, *peer("total", f'echo {total} > "$0"'))
    assert results["total"]["answer"] == verdict


def test_a_wrong_answer_fails_the_run(benchmark):
    status, results = benchmark("--run", *peer("one", 'echo 0 1 > "$0"'), *peer("two", 'echo 0 2 > "$0"'))
    assert status == 1
    assert results["two"]["answer"].startswith("DIFFERS from one in quadrangles (nodes: ")


@pytest.mark.parametrize("script", ['echo 0 1 > "$0"; exit 3', "true", 'echo words > "$0"'])
def test_a_failed_peer_gets_no_ratio(benchmark, script):
    status, results = benchmark("--run", *peer("good", 'echo 0 1 > "$0"'), *peer("bad", script))
    assert (status, results["bad"]["status"], results["good"]["time_over"]) == (1, "failed", {})


def test_a_stopped_peer_gives_a_lower_bound(benchmark, capsys):
    status, results = benchmark("--run", *peer("quick", 'echo 0 1 > "$0"'), *peer("slow", "sleep 600"), "--limit", "1")
    assert (status, results["slow"]["status"], results["quick"]["answer"]) == (0, "stopped", "unchecked")
    assert results["slow"]["time_over"]["quick"].startswith("> ")
    assert "| slow | > 1 | > " in capsys.readouterr().out


def test_square_clustering_is_checked_against_the_counts():
    counts = pa.table({"id": [1, 0], "quadrangles": [1, 0], "oqi": [5, 0]})
    for zhang, verdict in [(0.25, "agrees"), (0.2, "DIFFERS from engine in zhang (nodes: 1)")]:
        assert (
            agreement.verdicts({"engine": counts, "peer": pa.table({"id": [1], "zhang": [zhang]})})["peer"] == verdict
        )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["torus9"], "neither a file nor a family"),
        (["rmat5", "--run", "fastest"], "Unknown contender 'fastest'"),
        (["rmat5", "--peer", "mute=true"], "{output}"),
        (["rmat5", "--run", "motif"], "--jars"),
        (["rmat5", "--run", "--peer", "gone=/no/such/peer {output}"], "/no/such/peer"),
    ],
)
def test_bad_usage_names_its_cause(arguments, cause, tmp_path, capsys):
    assert main([*arguments, "--work", str(tmp_path)]) == 2
    assert cause in capsys.readouterr().err
