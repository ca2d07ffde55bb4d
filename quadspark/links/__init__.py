"""Link prediction: features of pairs, an evaluation by the paper's protocol, and ranked new links.

`network` numbers the nodes. `local` and `distributed` hold the numbered graph and run the two kernels, `path_sums` and
`walk`. `splits` and `evaluation`, and `training` and `prediction`, are written once over either (`graph`).
"""

from quadspark.links.api import evaluate, features, predict

__all__ = ["evaluate", "features", "predict"]
