"""Arrow tables sent between the Python tasks of successive Spark stages, as messages to numbered addresses.

A message crosses the JVM as a few binary chunks instead of as rows. Chunks are small because Spark 3.5 bounds an Arrow
batch by its rows alone, and a batch must fit beside a tile.

A task that runs again must write the same chunks. So nothing in a chunk is random, the first stage gets its rows in a
fixed order, and the later stages get their messages in one.
"""

from __future__ import annotations

import json
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from itertools import count, groupby, pairwise
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from quadspark.arrays import to_arrow, to_numpy
from quadspark.engines.spark.row_order import in_fixed_order

# A chunk goes to the addresses `first`, `first + step`, ... `last`. Messages are read by kind, sender and serial.
_HEADER = {"first": "i4", "last": "i4", "step": "i4", "kind": "i4", "sender": "i8", "serial": "i8", "part": "i4"}
_SCHEMA = "first int, last int, step int, kind int, sender long, serial long, part int, data binary"
# A sender ends with an empty chunk of this kind for each address. Its `serial` is how many messages went there.
_MANIFEST = -1
_LENGTH_BYTES = 8
_BYTES_PER_BATCH_SENT = 4 << 20
# Numbers each table of chunks as the driver plans it. A sender is one partition of one such table.
_table_numbers = count()


class Message(NamedTuple):
    kind: int  # an address reads its messages in the order of their kinds, which are not negative
    table: pa.Table
    note: dict[str, Any] = {}  # noqa: RUF012


Outbox = Iterator[tuple[int | range, Message]]  # messages with their addresses
Batches = Iterator[pa.RecordBatch]


class _Piece(NamedTuple):
    """The chunks of one message that arrived in one batch."""

    address: int
    kind: int
    sender: int
    serial: int
    parts: np.ndarray  # the number of each chunk within the message
    data: memoryview


def send(rows: DataFrame, write: Callable[[Batches], Outbox], chunk_bytes: int) -> DataFrame:
    """Turn each partition of `rows` into messages."""
    return _send(in_fixed_order(rows), write, chunk_bytes)


def relay(
    chunks: DataFrame, tasks: int, answer: Callable[[int, Iterator[Message]], Outbox], chunk_bytes: int
) -> DataFrame:
    """Deliver the messages, and send on what each address writes in return."""
    return _send(_deliver(chunks, tasks), lambda batches: _at_each_address(batches, answer), chunk_bytes)


def receive(chunks: DataFrame, tasks: int, read: Callable[[int, Iterator[Message]], Batches], schema: str) -> DataFrame:
    """Deliver the messages, and turn those of each address into rows."""
    return _deliver(chunks, tasks).mapInArrow(lambda batches: _at_each_address(batches, read), schema)


def by_address(addresses: np.ndarray, kind: int, table: pa.Table) -> Outbox:
    """Make one message for each address, with the rows that name it, in their order."""
    counts = np.bincount(addresses)
    table = table.take(to_arrow(np.argsort(addresses.astype(np.min_scalar_type(len(counts))), kind="stable")))
    starts = np.cumsum(counts) - counts
    return ((int(to), Message(kind, table.slice(starts[to], counts[to]))) for to in np.flatnonzero(counts))


def _send(rows: DataFrame, write: Callable[[Batches], Outbox], chunk_bytes: int) -> DataFrame:
    """Turn each partition, whose rows are in a fixed order, into the chunks of the messages that `write` makes."""
    first_sender = next(_table_numbers) << 32
    chunks = rows.mapInArrow(lambda batches: _to_chunks(write(batches), first_sender, chunk_bytes), _SCHEMA)
    # Python knows only its task, and one task may compute several partitions, as after `coalesce`.
    return chunks.withColumn("sender", F.col("sender") + F.spark_partition_id())


def _deliver(chunks: DataFrame, tasks: int) -> DataFrame:
    """Shuffle a copy of each chunk to each of its addresses, and sort them as they are to be read."""
    order = "kind", "sender", "serial", "part"
    copies = chunks.select(F.explode(F.sequence("first", "last", "step")).alias("address"), *order, "data")
    # One string that Spark folds into a constant is far cheaper to plan than a literal for each task.
    keys = F.split(F.lit(",".join(map(str, partition_keys(tasks)))), ",").cast("array<int>")
    key = keys[F.col("address") % tasks]
    return copies.repartition(tasks, key).sortWithinPartitions("address", *order)


def partition_keys(partitions: int) -> list[int]:
    """Find for each partition an integer that Spark hashes to it. Hashing the addresses would leave tasks idle."""

    def rotate(bits: np.ndarray, by: int) -> np.ndarray:
        return bits << np.uint32(by) | bits >> np.uint32(32 - by)

    # Murmur3 of a 32-bit integer, with Spark's seed. Should Spark ever change it, only the balance suffers.
    bits = rotate(np.arange(40 * partitions, dtype=np.uint32) * np.uint32(0xCC9E2D51), 15) * np.uint32(0x1B873593)
    bits = rotate(bits ^ np.uint32(42), 13) * np.uint32(5) + np.uint32(0xE6546B64) ^ np.uint32(4)
    bits = (bits ^ bits >> np.uint32(16)) * np.uint32(0x85EBCA6B)
    bits = (bits ^ bits >> np.uint32(13)) * np.uint32(0xC2B2AE35)
    hashes = (bits ^ bits >> np.uint32(16)).view(np.int32)
    keys = np.zeros(partitions, np.int64)
    keys[hashes % partitions] = np.arange(len(hashes))
    return keys.tolist()


def _to_chunks(outbox: Outbox, sender: int, chunk_bytes: int) -> Batches:
    """Cut each message into numbered chunks, and end with the manifest."""
    chunks_per_batch = max(1, _BYTES_PER_BATCH_SENT // chunk_bytes)
    sent: Counter[tuple[int, int, int]] = Counter()
    for serial, (to, message) in enumerate(outbox):
        route = (to[0], to[-1], to.step) if isinstance(to, range) else (to, to, 1)
        sent[route] += 1
        data = _serialize(message)
        for part in range(0, -(-data.size // chunk_bytes), chunks_per_batch):
            piece = data[part * chunk_bytes : (part + chunks_per_batch) * chunk_bytes]
            offsets = np.append(np.arange(0, piece.size, chunk_bytes), piece.size)
            parts = np.arange(part, part + len(offsets) - 1)
            yield _record_batch((*route, message.kind, sender, serial, parts), offsets, piece)
    if sent:
        header = (*np.transpose(list(sent)), _MANIFEST, sender, list(sent.values()), 0)
        yield _record_batch(header, np.zeros(len(sent) + 1), pa.py_buffer(b""))


def _record_batch(header: tuple[Any, ...], offsets: np.ndarray, data: pa.Buffer) -> pa.RecordBatch:
    rows = len(offsets) - 1
    columns = [to_arrow(np.full(rows, values, dtype)) for values, dtype in zip(header, _HEADER.values(), strict=True)]
    binary = pa.Array.from_buffers(pa.binary(), rows, [None, pa.py_buffer(offsets.astype(np.int32)), data])
    return pa.RecordBatch.from_arrays([*columns, binary], [*_HEADER, "data"])


def _at_each_address(batches: Batches, handle: Callable[[int, Iterator[Message]], Iterator[Any]]) -> Iterator[Any]:
    for address, pieces in groupby(_pieces(batches), attrgetter("address")):
        inbox = _checked_messages(pieces)
        yield from handle(address, inbox)
        deque(inbox, maxlen=0)  # The last check comes after the last message.
        pa.default_memory_pool().release_unused()


def _pieces(batches: Batches) -> Iterator[_Piece]:
    """Cut each batch of delivered chunks wherever the next message starts."""
    for batch in filter(len, batches):
        *keys, parts = map(to_numpy, batch.columns[:-1])
        chunks = batch.columns[-1]
        _, offset_buffer, data = chunks.buffers()
        offsets = np.frombuffer(offset_buffer, np.int64 if chunks.type == pa.large_binary() else np.int32)
        offsets = offsets[chunks.offset :]
        changes = np.flatnonzero(np.logical_or.reduce([key[1:] != key[:-1] for key in keys])) + 1
        for start, stop in pairwise([0, *changes, len(chunks)]):
            address, kind, sender, serial = (int(key[start]) for key in keys)
            piece = memoryview(data or b"")[offsets[start] : offsets[stop]]
            yield _Piece(address, kind, sender, serial, parts[start:stop], piece)


def _checked_messages(pieces: Iterable[_Piece]) -> Iterator[Message]:
    """Join the pieces into messages. One that is lost, cut short or merged would give wrong counts, and is an error."""
    expected = arrived = 0
    for (kind, _, serial), same in groupby(pieces, attrgetter("kind", "sender", "serial")):
        data, chunks, in_order = bytearray(), 0, True
        for piece in same:
            in_order &= np.array_equal(piece.parts, np.arange(chunks, chunks + len(piece.parts)))
            chunks += len(piece.parts)
            data += piece.data
        if kind == _MANIFEST:
            expected += serial * chunks
            continue
        if not in_order or int.from_bytes(data[-_LENGTH_BYTES:], "little") != len(data):
            raise RuntimeError("A message between tasks arrived cut short or merged with another. Please report this.")
        arrived += 1
        table = pa.ipc.open_stream(pa.py_buffer(data)).read_all()
        yield Message(kind, table, json.loads(table.schema.metadata[b"note"]))
    if arrived != expected:
        raise RuntimeError(f"A task got {arrived:,} messages where {expected:,} were sent. Please report this.")


def _serialize(message: Message) -> pa.Buffer:
    """Write the message as an Arrow stream, followed by the length of the whole."""
    table = message.table.replace_schema_metadata({"note": json.dumps(message.note)})
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    sink.write((sink.tell() + _LENGTH_BYTES).to_bytes(_LENGTH_BYTES, "little"))
    return sink.getvalue()
