"""Link prediction: features of pairs, ranked new links, their evaluation, and similar items.

Start at prediction.py, similarity.py, ranking_evaluation.py or evaluation.py. Each part below imports only those above.

    options.py    the user's choices
    work.py       describes work on a graph, and its outcome
    pairs/        the features and scores of a pair of nodes, and the kernels that add them up
    memory/       the graph in memory: graph.py knows nodes by number, and network.py by the user's ids
    spark/        the same two on Spark, with the same methods and the same answers
    model/        training, its measures and the cost, written once for either graph
    placement.py  chooses between memory, one Spark task and the whole cluster
"""

from quadspark.links.api import evaluate, features, predict, similar

__all__ = ["evaluate", "features", "predict", "similar"]
