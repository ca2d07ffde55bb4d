"""Work on many threads comes out in one order, and the threads' own arrays do not decide the peak."""

import random
import time

import pytest

from quadspark.engines import cost
from quadspark.engines.threads import MOST_WAITING, InOrder
from quadspark.measures.registry import request_for
from quadspark.settings import Settings


@pytest.mark.parametrize("is_dealt", [False, True])
def test_answers_are_taken_in_order_and_few_wait(is_dealt):
    pauses, taken, leads, threads = random.Random(0), [], [], {}

    def work(thread, piece):
        leads.append(piece - len(taken))
        threads[piece] = thread
        time.sleep(0.05 if piece == 0 else pauses.random() / 2000)
        return piece

    InOrder(work, taken.append, 4).run(range(200), is_dealt)
    assert taken == list(range(200)) and max(leads) <= 4 + MOST_WAITING
    assert all(thread == piece % 4 for piece, thread in threads.items()) == is_dealt


@pytest.mark.parametrize("failing", [0, 1, 70])
def test_a_failure_stops_all_threads(failing):
    started = []

    def work(_, piece):
        started.append(piece)
        return 1 / (piece - failing)

    with pytest.raises(ZeroDivisionError):
        InOrder(work, lambda _: None, 3).run(range(1000), is_dealt=True)
    assert max(started) <= failing + 3 + MOST_WAITING


@pytest.mark.parametrize(
    "settings, weighted, has_all_threads",
    [
        (Settings(), False, True),
        (Settings(directed=True), True, True),
        (Settings(edges=True), False, True),
        (Settings(edges=True), True, False),
        (Settings(extra=("lind",)), False, False),
    ],
)
def test_64_threads_add_little_to_the_modelled_peak(settings, weighted, has_all_threads):
    graph = 1_000_000_000, 40_000_000, request_for(settings, weighted)
    assert (cost.usable_threads(*graph, 64) == 64) == has_all_threads
    assert cost.graph_bytes(*graph, 64) <= (1.04 if has_all_threads else 1.5) * cost.graph_bytes(*graph, 1)
