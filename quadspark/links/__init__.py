"""Link prediction: features of pairs, an evaluation by the paper's protocol, and ranked new links.

Start at prediction.py or evaluation.py. Each part below imports only those above it.

    work.py       describes work on a graph, and its outcome
    pairs/        the features of a pair of nodes, and the kernels that add them up
    memory/       the graph in memory: graph.py knows nodes by number, and network.py by the user's ids
    spark/        the same two on Spark, with the same methods and the same answers
    model/        training, recall and the cost, written once for either graph
    placement.py  chooses between memory, one Spark task and the whole cluster
"""

from quadspark.links.api import evaluate, features, predict

__all__ = ["evaluate", "features", "predict"]
