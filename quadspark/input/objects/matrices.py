"""Adjacency and two-mode matrices in memory, dense or sparse. A cell that is not 0 is an edge."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from quadspark.edges import SIDES
from quadspark.errors import InputError
from quadspark.input.objects.cells import Cells
from quadspark.input.options import ReadOptions
from quadspark.input.rows import matrix

AS_MATRIX = "pass it as scipy.sparse.csr_array(...)."
JUDGED_ROWS = 1000  # of a table, in telling a matrix from a list of edges
Ids = Sequence[Hashable]


def sparse_cells(sparse: Any, options: ReadOptions) -> Cells:
    if len(sparse.shape) != 2:
        raise InputError(f"The matrix has the shape {sparse.shape}. It must have rows and columns.")
    stored = sparse.tocoo(copy=True)
    stored.sum_duplicates()
    stored.eliminate_zeros()
    if options.weight is not None and stored.dtype.kind == "c":
        raise InputError("The matrix is complex. Weights must be real numbers.")
    entries = stored.row, stored.col, stored.data.real.astype(np.float64)
    return _cells("the matrix", entries, range(sparse.shape[0]), range(sparse.shape[1]), options)


def dense_cells(name: str, numbers: np.ndarray, row_ids: Ids, column_ids: Ids, options: ReadOptions) -> Cells:
    return _cells(name, matrix.entries(numbers), row_ids, column_ids, options)


def _cells(name: str, entries: Sequence[np.ndarray], row_ids: Ids, column_ids: Ids, options: ReadOptions) -> Cells:
    if options.time is not None:
        raise InputError("A matrix holds no times. Use a table with a time column.")
    shape = len(row_ids), len(column_ids)
    if isinstance(row_ids, range) and shape[0] != shape[1] and not options.bipartite:
        raise InputError(f"As a matrix, {name} has the shape {shape}. It must be square, unless bipartite=True.")
    src, dst = _indexable(row_ids), _indexable(column_ids)
    edges = {"src": src[entries[0]], "dst": dst[entries[1]]}
    if options.weight is not None:
        edges["weight"] = entries[2]
    if options.bipartite:
        return Cells(name, edges, {"id": np.concatenate([src, dst]), "side": np.repeat(SIDES, shape)}, two_modes=True)
    return Cells(name, edges, {"id": src if row_ids == column_ids else np.concatenate([src, dst])})


def _indexable(ids: Ids) -> np.ndarray:
    return np.arange(len(ids), dtype=np.int64) if isinstance(ids, range) else np.fromiter(ids, object, len(ids))
