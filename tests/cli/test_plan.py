import re

import networkx as nx
import pytest

from quadspark.engines import cost
from quadspark.measures.cycles import Cycles
from quadspark.measures.registry import request_for
from quadspark.settings import Settings

# In K(3,4) the three hubs come first, and each of the other four is the centre of a wedge for each pair of them.
SIZE = {"nodes": "7", "edges": "12", "largest degree": "4"}
WEDGES = 12


@pytest.fixture
def edges(cwd):
    rows = [*nx.complete_bipartite_graph(3, 4).edges, (3, 0), (1, 1)]
    (cwd / "edges.csv").write_text("src,dst\n" + "".join(f"{a},{b}\n" for a, b in rows))
    return "edges.csv"


def table(done):
    assert done.status == 0, done.err
    return dict(re.split(r"\s{3,}", line.strip()) for line in done.out.strip().splitlines())


def test_a_plan_in_memory_writes_nothing(quadspark, edges, cwd):
    done = quadspark("plan", edges)
    assert table(done).items() >= (SIZE | {"engine": "memory", "ordered paths": str(WEDGES)}).items()
    assert "WARNING" not in done.err
    assert [path.name for path in cwd.iterdir()] == [edges]


def test_a_plan_for_one_tile(quadspark, edges, spark):
    found = table(quadspark("plan", edges, "--engine", "tiles"))
    assert found.items() >= (SIZE | {"engine": "tiles", "tiles": "1"}).items()
    assert {"memory per task", "shuffle volume", "scratch disk"} < found.keys()
    assert int(found["ordered paths"]) == pytest.approx(WEDGES, rel=0.25)  # one pass cannot rank, so it estimates


@pytest.mark.parametrize("command", [["plan"], ["run", "--output", "out"]])
def test_the_plan_and_the_job_give_the_same_warnings(quadspark, edges, monkeypatch, command):
    monkeypatch.setitem(cost.SECONDS_PER_WEDGE, "memory", 3600)
    monkeypatch.setattr("quadspark.engines.in_memory.CORES", 2)
    monkeypatch.setattr("quadspark.cli.commands.plan.CORES", 2)
    monkeypatch.setattr(cost, "machine_memory", lambda: 100)
    done = quadspark(*command, edges, "--engine", "memory", "--extra", "lind")
    assert done.status == 0
    assert "must visit 1.2e+01 wedges: about 6 hours on 2 cores" in done.err
    assert "Lind's coefficient visits all 3.0e+01 wedges" in done.err
    assert "The memory engine needs about" in done.err


def test_sql_is_hopeless_where_tiles_is_not(caplog):
    rmat20 = cost.Size(nodes=646_493, edges=15_702_142, max_degree=64_000, wedges=56 * 10**8, all_wedges=0)
    cost.warn_if_slow(rmat20, "memory", request_for(Settings()), cores=2)
    assert not caplog.text
    cost.warn_if_slow(rmat20, "sql", request_for(Settings()), cores=2)
    assert "--engine tiles" in caplog.text


def test_auto_starts_again_on_spark_when_the_nodes_are_too_many(quadspark, edges, monkeypatch, spark):
    monkeypatch.setattr(Cycles, "bytes", Cycles.bytes._replace(memory_node=2**50))
    monkeypatch.setattr(cost, "GUESSED_ROWS_PER_NODE", 10**6)
    done = quadspark("plan", edges)
    assert table(done).items() >= (SIZE | {"engine": "tiles"}).items()
    assert "the nodes are too many" in done.err


@pytest.mark.parametrize("variation", ["edges", "directed"])
def test_auto_leaves_room_for_edges_and_directions(monkeypatch, variation):
    monkeypatch.setattr(cost, "machine_memory", lambda: 24 << 30)
    assert cost.fits_in_memory(cost.guessed_memory(10**9, request_for(Settings())))
    assert not cost.fits_in_memory(cost.guessed_memory(10**9, request_for(Settings(**{variation: True}))))
