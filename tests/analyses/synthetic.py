"""A result of any size, with random figures that belong to no graph: the report's hardest kind of input.

    python -m tests.analyses.synthetic DIR NODES [parquet|csv]

It is weighted and bipartite, its ids are text, and its coefficients fill many decades.
"""

import sys

import numpy as np
import pyarrow as pa

from quadspark.output import ResultFolder

DECADES = {"clustering": 4, "closure": 8, "i_quad": 6, "o_quad": 10, "weighted_i_quad": 14, "weighted_o_quad": 20}


def write_synthetic(path, nodes, format="parquet"):
    random = np.random.default_rng(0)
    degree = np.minimum(random.zipf(2.0, nodes), nodes // 10)
    columns = {"degree": degree, "quadrangles": random.poisson(degree * (degree - 1) / 4)}
    columns |= {name: 10 ** -random.uniform(0, decades, nodes) for name, decades in DECADES.items()}
    summary = {f"average_{name}": values.mean() for name, values in columns.items() if name != "quadrangles"}
    summary |= {"nodes": nodes, "edges": degree.sum() // 2, "quadrangles": columns["quadrangles"].sum() // 4}
    summary |= {"triangles": 1, "global_clustering": 0.1, "global_quad": 0.1}
    columns["id"] = pa.array(random.integers(10**17, 10**18, nodes)).cast(pa.string())
    columns["side"] = pa.array(["src", "dst"]).take(random.integers(0, 2, nodes))
    with ResultFolder(path, format=format) as folder:
        folder.write_table("nodes", pa.table(columns))
        folder.commit(summary)
    return path


if __name__ == "__main__":
    write_synthetic(sys.argv[1], int(sys.argv[2]), *sys.argv[3:])
