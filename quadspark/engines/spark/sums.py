"""Sums by key that have the same bits in whatever order the rows arrive, so that a task writes the same when rerun.

Spark's own sum of doubles rounds differently in each order. Here each term is cut into digits of 22 bits, at places
that are the same for all terms, and accumulator k adds up the digits at the places k, k + 5, k + 10 and so on. The
digits of one place add up without rounding, for up to 2^31 terms. The next place of the same accumulator is 110 bits
lower, so all its digits together are below half of the last bit, and change nothing. Each accumulator thus ends with
the exact sum at its highest place, and Spark can still add up partial sums before the shuffle.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

DIGIT_BITS = 22
ACCUMULATORS = 5
DIGITS = 4  # so many hold the 53 bits of a double, wherever they start
LOWEST_EXPONENT = -1074  # of the smallest double, which is the unit of place 0
HIGHEST_EXPONENT = 1023


def sum_by(
    table: DataFrame, keys: Sequence[str], terms: Mapping[str, Column], others: Mapping[str, Column] | None = None
) -> DataFrame:
    """Group by the `keys`, and return the sum of each of the `terms`, followed by the aggregates in `others`.

    A term is an integer, or a double that is finite and not negative. Null counts as 0.
    """
    aliases = {name: f"_term{number}" for number, name in enumerate(terms)}
    table = table.select("*", *(term.alias(aliases[name]) for name, term in terms.items()))
    types = dict(table.dtypes)
    doubles = [alias for alias in aliases.values() if types[alias] == "double"]
    # Each step is a projection of its own in SQL text, because Spark plans one nested expression far more slowly.
    for step in zip(*map(_digit_steps, doubles), strict=True):
        table = table.selectExpr("*", *step)
    totals = [
        F.expr(_total_of_digits(alias) if alias in doubles else f"coalesce(sum({alias}), 0)").alias(name)
        for name, alias in aliases.items()
    ]
    totals += [aggregate.alias(name) for name, aggregate in (others or {}).items()]
    return table.groupBy(*keys).agg(*totals)


def _digit_steps(term: str) -> list[str]:
    """Define in SQL the place of the term's first digit, and for each digit what is left of the term from there on."""
    # The logarithm may be rounded down, so a little is added. If the place is then too high, its digit is 0.
    exponent = f"least(log2(abs({term})) + 0.01d, {HIGHEST_EXPONENT}) + {-LOWEST_EXPONENT}"
    steps = [
        f"int(({exponent}) / {DIGIT_BITS}) AS {term}_place",
        f"pow(2, {term}_place * {DIGIT_BITS} - {-LOWEST_EXPONENT}) AS {term}_unit",
        # The term in units of its first digit, which is exact, since the unit is a power of two.
        f"{term} / {term}_unit AS {term}_rest0",
    ]
    for digit in range(1, DIGITS):
        rest, scale = f"{term}_rest{digit - 1}", 2 ** (DIGIT_BITS * (digit - 1))
        steps.append(f"{rest} - floor({rest} * {scale}d) / {scale}d AS {term}_rest{digit}")
    return steps


def _total_of_digits(term: str) -> str:
    """Write the SQL aggregate that deals the digits of `_digit_steps` to the accumulators and adds those up."""
    digits = [f"{term}_rest{digit} - {term}_rest{digit + 1}" for digit in range(DIGITS - 1)]
    digits.append(f"{term}_rest{DIGITS - 1}")
    sums = []
    for accumulator in range(ACCUMULATORS):
        cases = [f"WHEN {(accumulator + below) % ACCUMULATORS} THEN {digit}" for below, digit in enumerate(digits)]
        own_digit = f"CASE {term}_place % {ACCUMULATORS} {' '.join(cases)} END"
        sums.append(f"coalesce(sum({own_digit} * {term}_unit), 0d)")
    return " + ".join(sums)
