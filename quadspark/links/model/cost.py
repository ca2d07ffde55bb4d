"""What link prediction costs, from the graph's size. docs/links.md compares this with measurements."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

from quadspark.engines import cost
from quadspark.links.options import TRAINING_CANDIDATES, PredictionOptions
from quadspark.measures.registry import request_for
from quadspark.runtime.progress import log
from quadspark.settings import Settings

if TYPE_CHECKING:
    from quadspark.engines.spark.cluster import Resources
    from quadspark.engines.spark.statistics import Statistics

# The peak of the in-memory code, besides the ids. A pair is a given one, a candidate in training, or a suggestion.
BYTES_PER_ROW, BYTES_PER_NODE, BYTES_PER_PAIR = 200, 400, 256
GUESSED_BYTES_PER_ROW = BYTES_PER_ROW + BYTES_PER_NODE / cost.GUESSED_ROWS_PER_NODE  # before the rows are read
COPIES_OF_IDS = 3

# Core-seconds for each step of a beam search, and for each candidate.
SECONDS_PER_STEP, SECONDS_PER_CANDIDATE = 10e-9, 3e-6
# What a partitioned graph adds for each entry of a list that is sent, for each candidate, and for each edge.
SPARK_SECONDS_PER_ENTRY, SHUFFLED_PER_ENTRY = 0.2e-6, 8
SPARK_SECONDS_PER_CANDIDATE, SHUFFLED_PER_CANDIDATE = 10e-6, 280
SPARK_SECONDS_PER_EDGE, SHUFFLED_PER_EDGE = 60e-6, 400
# The node coefficients are counted for one round of training, for the recall, and for the whole graph.
COUNTS_OF_A_LARGE_GRAPH = 3


class Estimate(NamedTuple):
    """The cost of suggesting links for some nodes, if all lists are full and no two searches share one."""

    size: cost.Size
    sources: int
    place: str
    cores: int
    seconds: float
    shuffle_bytes: float = 0  # 0 unless the graph is partitioned

    def figures(self) -> dict[str, Any]:
        return {
            "nodes": self.size.nodes,
            "edges": self.size.edges,
            "largest degree": self.size.max_degree,
            "nodes to predict for": self.sources,
            "runs": self.place,
            **({"shuffle volume": f"up to {cost.in_bytes(self.shuffle_bytes)}"} if self.shuffle_bytes else {}),
            f"time on {self.cores} cores": f"up to {cost.duration(self.seconds)}",
        }


class _Searches(NamedTuple):
    wedges: float
    steps: float  # the wedges, and the third steps from the beams
    candidates: float


def in_memory(size: cost.Size, options: PredictionOptions, threads: int, sources: int | None = None) -> Estimate:
    """Estimate a prediction in memory for `sources` nodes, or for all."""
    sources = size.nodes if sources is None else min(sources, size.nodes)
    searches = _searches(size, options, sources)
    counting = COUNTS_OF_A_LARGE_GRAPH * cost.seconds(size, "memory", request_for(Settings()), threads)
    work = searches.steps * SECONDS_PER_STEP + searches.candidates * SECONDS_PER_CANDIDATE
    return Estimate(size, sources, "in memory", threads, counting + work / threads)


def on_spark(
    graph: Statistics, options: PredictionOptions, resources: Resources, engine: str, sources: int | None = None
) -> Estimate:
    """Estimate a prediction in one task if that fits and is faster, and otherwise on a partitioned graph."""
    alone = in_memory(graph.size, options, resources.executors.threads, sources)._replace(place="in one task")
    spread = partitioned(graph.size, options, resources.cores, alone.sources, engine)
    pairs = alone.sources * min(options.top, graph.size.nodes) + min(
        graph.size.nodes * 4 * options.width, 2 * TRAINING_CANDIDATES
    )
    return alone if fits_one_task(graph, pairs, resources, engine) and alone.seconds <= spread.seconds else spread


def partitioned(size: cost.Size, options: PredictionOptions, cores: int, sources: int, engine: str) -> Estimate:
    """Estimate a prediction on a partitioned graph. The shuffle leaves out that of counting the coefficients."""
    wedges, steps, candidates = _searches(size, options, sources)
    entries = steps + wedges  # The lists of the first step go to both stages.
    work = steps * SECONDS_PER_STEP + entries * SPARK_SECONDS_PER_ENTRY + size.edges * SPARK_SECONDS_PER_EDGE
    work += candidates * (SECONDS_PER_CANDIDATE + SPARK_SECONDS_PER_CANDIDATE)
    counting = COUNTS_OF_A_LARGE_GRAPH * cost.seconds(size, engine, request_for(Settings()), cores)
    shuffled = entries * SHUFFLED_PER_ENTRY + candidates * SHUFFLED_PER_CANDIDATE + size.edges * SHUFFLED_PER_EDGE
    return Estimate(size, sources, "partitioned", cores, counting + work / cores, shuffled)


def fits_one_task(graph: Statistics, pairs: int, resources: Resources, engine: str) -> bool:
    if engine == "sql" or not graph.size.edges:  # The user has asked for joins, or no row would start the task.
        return False
    needed = graph.rows * BYTES_PER_ROW + graph.size.nodes * BYTES_PER_NODE + pairs * BYTES_PER_PAIR
    return needed + 2 * (graph.rows + pairs) * graph.id_bytes * COPIES_OF_IDS <= resources.executors.memory


def warn_if_hopeless(estimate: Estimate) -> Estimate:
    if estimate.seconds > cost.HOPELESS_SECONDS:
        shuffle = f", and shuffle {cost.in_bytes(estimate.shuffle_bytes)}" if estimate.shuffle_bytes else ""
        log.warning(
            f"Predicting links for {estimate.sources:,} nodes may take {cost.duration(estimate.seconds)} on "
            f"{estimate.cores} cores{shuffle}. Choose fewer nodes with --for-nodes, or run on more cores."
        )
    return estimate


def _searches(size: cost.Size, options: PredictionOptions, sources: int) -> _Searches:
    """Add up the work of all beam searches, with those of training and of measuring the recall."""
    searches = sources + (COUNTS_OF_A_LARGE_GRAPH - 1) * min(size.nodes, options.training_nodes(bipartite=False))
    length = min(options.width, size.max_degree)
    wedges = min(length, 2 * size.edges / max(size.nodes, 1)) * length
    steps = wedges + min(options.width, wedges, size.nodes) * length
    return _Searches(searches * wedges, searches * steps, searches * min(2 * options.width, size.nodes, steps))
