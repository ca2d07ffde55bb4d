"""The sql engine: DataFrame joins and aggregations, with no Python on the executors."""
