"""Messages between tasks arrive whole, once and in order, or the task fails."""

import numpy as np
import pyarrow as pa
import pytest
from pyspark.sql import functions as F

from quadspark.engines.spark import messages

ORDER = ["kind", "sender", "serial", "part"]


def chunks_of(*sizes):
    """What one sender's messages to address 0 look like after the shuffle."""
    outbox = (messages.of_table(1, 0, pa.table({"x": np.arange(size)})) for size in sizes)
    chunks = pa.Table.from_batches(messages._to_chunks(outbox, 0, 256)).to_pandas()
    return chunks.rename(columns={"first": "address"})[["address", *ORDER, "parts", "data"]]


def sizes_read(chunks):
    batches = pa.Table.from_pandas(chunks.sort_values(ORDER), preserve_index=False).to_batches(3)
    tables = messages._at_each_address(iter(batches), lambda _, inbox: messages.tables(inbox))
    return [len(table) for _, table in tables]


def test_whole_messages_are_read_in_order():
    assert sizes_read(chunks_of(100, 0, 7)) == [100, 0, 7]


def test_any_lost_or_doubled_chunk_is_an_error():
    chunks = chunks_of(100, 7)
    for row in chunks.index:
        for damaged in (chunks.drop(row), chunks.loc[[*chunks.index, row]]):
            with pytest.raises(RuntimeError, match="Please report"):
                sizes_read(damaged)


def test_a_lost_message_is_an_error():
    with pytest.raises(RuntimeError, match="got 1 messages where 2 were sent"):
        sizes_read(chunks_of(100, 7).query("kind < 0 or serial == 0"))


def test_merged_messages_are_an_error():
    chunks = chunks_of(100, 100)
    with pytest.raises(RuntimeError, match="merged"):
        sizes_read(chunks.assign(serial=chunks["serial"].where(chunks["kind"] < 0, 0)))


def test_senders_that_share_a_task_stay_apart(spark):
    def send(kind, value):
        outbox = [messages.of_table(kind, 0, pa.table({"x": [value]}))]
        return messages.send(spark.range(2, numPartitions=2), lambda batches: list(batches) and iter(outbox), 256)

    def read(_, inbox):
        return (batch for _, table in messages.tables(inbox) for batch in table.to_batches())

    chunks = send(0, 10).union(send(1, 20)).union(send(1, 30)).coalesce(1)
    assert sorted(row.x for row in messages.receive(chunks, 1, read, "x long").collect()) == [10, 10, 20, 20, 30, 30]


def test_each_address_gets_a_task_of_its_own(spark):
    keys = F.array(*map(F.lit, messages.partition_keys(37)))
    partitions = spark.range(1).select(F.transform(keys, lambda key: F.pmod(F.hash(key), F.lit(37))))
    assert partitions.head()[0] == [*range(37)]
