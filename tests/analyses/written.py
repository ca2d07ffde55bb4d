"""Result folders with given rows, for values that no small graph would give."""

import pyarrow as pa

from quadspark.output import ResultFolder
from tests.conftest import ROOT

FORMAT_1, FORMAT_2 = (ROOT / "tests" / "output" / f"format_{number}" for number in (1, 2))


def written(path, nodes, edges=None, groups=None, format="parquet", **summary):
    """Each table is a dict of columns. Nodes and edges have no quadrangles unless it gives them some."""
    counts = {"edges": 0}
    with ResultFolder(str(path), format=format) as folder:
        for name, columns in {"nodes": nodes, "edges": edges, "groups": groups}.items():
            if columns is not None:
                counts[name] = rows = len(next(iter(columns.values())))
                zeros = {} if "quadrangles" in columns else {"quadrangles": pa.repeat(0, rows)}
                folder.write_table(name, pa.table(columns | zeros))
        folder.commit(counts | summary)
    return path


def ring(path, ids, format="parquet", **node_columns):
    return written(path, {"id": ids, **node_columns}, {"src": ids, "dst": ids[1:] + ids[:1]}, format=format)
