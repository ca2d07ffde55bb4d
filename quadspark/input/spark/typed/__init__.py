"""Typed tables on Spark, read as their owners mean them where Spark alone would change a value.

`files` opens Parquet, ORC and Avro, `catalog` the tables of a catalog, and `database` those behind JDBC. Each gives a
`table.TypedTable`.
"""
