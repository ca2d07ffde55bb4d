"""Arithmetic that works alike on numbers, NumPy arrays and Spark columns, so that each formula is written once."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

Column = Any  # a NumPy array, a Spark column or a number
Columns = Mapping[str, Column]


class Arithmetic(NamedTuple):
    """The few operations that Python's operators cannot express."""

    where: Callable[[Column, Column, Column], Column]
    divide: Callable[[Column, int], Column]  # an integer by one of its divisors, exactly
    greatest: Callable[[Column, Column], Column]
    null_unless: Callable[[Column, Column], Column]  # the second, where the first holds

    def half(self, even: Column) -> Column:
        return self.divide(even, 2)

    def ratio(self, part: Column, whole: Column) -> Column:
        return self.where(whole > 0, part / self.where(whole > 0, whole, 1), 0.0)


def _masked_unless(is_known: np.ndarray, values: np.ndarray) -> np.ndarray:
    return values if is_known.all() else np.ma.masked_array(values, ~is_known)


NUMBERS = Arithmetic(
    lambda test, yes, no: yes if test else no, operator.floordiv, max, lambda test, value: value if test else None
)
NUMPY = Arithmetic(np.where, operator.floordiv, np.maximum, _masked_unless)


def on_spark() -> Arithmetic:
    from pyspark.sql import functions as F

    return Arithmetic(
        lambda test, yes, no: F.when(test, yes).otherwise(no),
        lambda multiple, divisor: F.call_function("div", multiple, F.lit(divisor)),
        F.greatest,
        F.when,
    )
