"""Refuses ids and keys that a collation takes for one, though they are spelled in two ways."""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from quadspark.input.rows.spellings import collated_twice, compared_together


def refuse_two_spellings(name: str, by_role: DataFrame, bipartite: bool) -> None:
    """The engines compare bytes. That is right as long as each value has one spelling, which takes a pass to know."""
    collations = {field.name: getattr(field.dataType, "collation", "UTF8_BINARY") for field in by_role.schema}
    for roles in compared_together(by_role.columns, bipartite):
        for collation in sorted({collations[role] for role in roles} - {"UTF8_BINARY"}):
            texts = by_role.select(F.explode(F.array(*(F.col(role).cast("string") for role in roles))).alias("text"))
            extremes = F.min("text").alias("one"), F.max("text").alias("other")
            if example := texts.groupBy(F.collate("text", collation)).agg(*extremes).where("one != other").first():
                raise collated_twice(name, collation, example.one, example.other)
