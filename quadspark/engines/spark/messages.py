"""Messages of bytes, sent between the Python tasks of successive Spark stages to numbered addresses.

A message crosses the JVM as a few binary chunks instead of as rows. Many are sent and read at once, as one buffer, so
that Python spends no time on each, and a small message costs little more than its bytes.

A task that runs again must write the same chunks. So nothing in a chunk is random, the first stage gets its rows in a
fixed order, and the later stages get their messages in one.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import count, groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from quadspark.arrays import offsets_of, to_arrow, to_numpy
from quadspark.engines.spark.row_order import in_fixed_order
from quadspark.runtime.machine import release_freed_memory

# A chunk goes to the addresses `first`, `first + step`, ... `last`. It is number `part` of its message's `parts`.
_ROUTE = {"first": "i4", "last": "i4", "step": "i4"}
_HEADER = {"kind": "i4", "sender": "i8", "serial": "i8", "part": "i4", "parts": "i4"}
_SCHEMA = "first int, last int, step int, kind int, sender long, serial long, part int, parts int, data binary"
# A sender ends with an empty message of this kind for each address. Its `serial` is how many messages went there.
_MANIFEST = -1
_BYTES_PER_BATCH_SENT = 4 << 20
# Numbers each table of chunks as the driver plans it. A sender is one partition of one such table.
_table_numbers = count()


class Messages(NamedTuple):
    """Messages of one kind. Message k is `data[offsets[k]:offsets[k + 1]]`, and goes to `addresses[k]`."""

    kind: int  # An address reads its messages in the order of their kinds, which are not negative.
    addresses: np.ndarray
    offsets: np.ndarray
    data: np.ndarray
    copies: range = range(1)  # A copy of each message goes to its address plus each of these.


Mail = Iterator[Messages]
Batches = Iterator[pa.RecordBatch]


class _Chunks(NamedTuple):
    """Delivered chunks, in the order in which they are read."""

    header: dict[str, np.ndarray]  # with the `address` of each
    offsets: np.ndarray
    data: np.ndarray

    def between(self, first: int, stop: int) -> _Chunks:
        header = {name: values[first:stop] for name, values in self.header.items()}
        offsets = self.offsets[first : stop + 1]
        return _Chunks(header, offsets - offsets[0], self.data[offsets[0] : offsets[-1]])


def send(rows: DataFrame, write: Callable[[Batches], Mail], chunk_bytes: int) -> DataFrame:
    """Turn each partition of `rows` into messages."""
    return _send(in_fixed_order(rows), write, chunk_bytes)


def relay(chunks: DataFrame, tasks: int, answer: Callable[[int, Mail], Mail], chunk_bytes: int) -> DataFrame:
    """Deliver the messages, and send on what each address writes in return."""
    return _send(_deliver(chunks, tasks), lambda batches: _at_each_address(batches, answer), chunk_bytes)


def receive(chunks: DataFrame, tasks: int, read: Callable[[int, Mail], Batches], schema: str) -> DataFrame:
    """Deliver the messages, and turn those of each address into rows."""
    return _deliver(chunks, tasks).mapInArrow(lambda batches: _at_each_address(batches, read), schema)


def of_table(kind: int, to: int | range, table: pa.Table) -> Messages:
    """One message that holds an Arrow table, for one address or for each of a range."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    data = np.frombuffer(sink.getvalue(), np.uint8)
    to = to if isinstance(to, range) else range(to, to + 1)
    return Messages(kind, np.array([to.start]), np.array([0, len(data)]), data, range(0, to.stop - to.start, to.step))


def tables(inbox: Mail) -> Iterator[tuple[int, pa.Table]]:
    """The kind and the table of each message, all of which were made by `of_table`."""
    for some in inbox:
        for first, stop in pairwise(some.offsets.tolist()):
            # The copy is aligned, and lets go of the other messages.
            yield some.kind, pa.ipc.open_stream(pa.py_buffer(some.data[first:stop].copy())).read_all()


def _send(rows: DataFrame, write: Callable[[Batches], Mail], chunk_bytes: int) -> DataFrame:
    """Turn each partition, whose rows are in a fixed order, into the chunks of the messages that `write` makes."""
    first_sender = next(_table_numbers) << 32
    chunks = rows.mapInArrow(lambda batches: _to_chunks(write(batches), first_sender, chunk_bytes), _SCHEMA)
    # Python knows only its task, and one task may compute several partitions, as after `coalesce`.
    return chunks.withColumn("sender", F.col("sender") + F.spark_partition_id())


def _deliver(chunks: DataFrame, tasks: int) -> DataFrame:
    """Shuffle a copy of each chunk to each of its addresses, and sort them as they are to be read."""
    order = "kind", "sender", "serial", "part"
    copies = chunks.select(F.explode(F.sequence("first", "last", "step")).alias("address"), *_HEADER, "data")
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


def _to_chunks(outbox: Mail, sender: int, chunk_bytes: int) -> Batches:
    """Cut each message into numbered chunks, and end with the manifest."""
    sent, serial = np.zeros(0, np.int64), 0  # how many messages have gone to each address, and to all
    for some in outbox:
        if len(some.addresses) and some.copies:
            yield from _chunks_of(some, sender, serial, chunk_bytes)
            serial += len(some.addresses)
            added = np.bincount(np.add.outer(some.addresses, some.copies).ravel(), minlength=len(sent))
            added[: len(sent)] += sent
            sent = added
    if len(addresses := np.flatnonzero(sent)):
        header = addresses, addresses, 1, _MANIFEST, sender, sent[addresses], 0, 1
        yield _record_batch(header, np.zeros(len(addresses) + 1, np.int64), np.empty(0, np.uint8))


def _chunks_of(some: Messages, sender: int, first_serial: int, chunk_bytes: int) -> Batches:
    parts = np.maximum(-(-np.diff(some.offsets) // chunk_bytes), 1)
    message = np.repeat(np.arange(len(parts)), parts)
    part = np.arange(len(message)) - offsets_of(parts)[message]
    offsets = np.append(some.offsets[message] + part * chunk_bytes, some.offsets[-1])
    firsts = np.flatnonzero(np.diff(offsets[:-1] // _BYTES_PER_BATCH_SENT, prepend=-1))
    for first, stop in pairwise([*firsts, len(message)]):
        own = message[first:stop]
        route = some.addresses[own], some.addresses[own] + some.copies[-1], some.copies.step
        header = *route, some.kind, sender, first_serial + own, part[first:stop], parts[own]
        yield _record_batch(header, offsets[first : stop + 1], some.data)


def _record_batch(header: tuple[Any, ...], offsets: np.ndarray, data: np.ndarray) -> pa.RecordBatch:
    rows, types = len(offsets) - 1, _ROUTE | _HEADER
    columns = [to_arrow(np.full(rows, values, dtype)) for values, dtype in zip(header, types.values(), strict=True)]
    buffers = (offsets - offsets[0]).astype(np.int32), data[offsets[0] : offsets[-1]]
    binary = pa.Array.from_buffers(pa.binary(), rows, [None, *map(pa.py_buffer, buffers)])
    return pa.RecordBatch.from_arrays([*columns, binary], [*types, "data"])


def _at_each_address(batches: Batches, handle: Callable[[int, Mail], Iterator[Any]]) -> Iterator[Any]:
    for address, runs in groupby(_runs(batches), lambda run: int(run.header["address"][0])):
        inbox = _checked_messages(runs)
        yield from handle(address, inbox)
        deque(inbox, maxlen=0)  # The last check comes after the last message.
        release_freed_memory()


def _runs(batches: Batches) -> Iterator[_Chunks]:
    """The chunks in runs of one address and one kind. Each run ends where a message does."""
    waiting: list[_Chunks] = []
    for chunks in map(_delivered, filter(len, batches)):
        is_last = chunks.header["part"] + 1 == chunks.header["parts"]
        if not is_last.any():
            waiting.append(chunks)
            continue
        stop = np.flatnonzero(is_last)[-1] + 1
        whole = _joined([*waiting, chunks.between(0, stop)])
        waiting = [chunks.between(stop, len(is_last))] if stop < len(is_last) else []
        changes = (np.diff(whole.header["address"]) != 0) | (np.diff(whole.header["kind"]) != 0)
        for first, stop in pairwise([0, *(np.flatnonzero(changes) + 1), len(changes) + 1]):
            yield whole.between(first, stop)
    if waiting:  # A message was cut short, which the check will find.
        yield _joined(waiting)


def _delivered(batch: pa.RecordBatch) -> _Chunks:
    header = {name: to_numpy(batch[name]) for name in ("address", *_HEADER)}
    chunks = batch["data"]
    _, offset_buffer, data = chunks.buffers()
    offsets = np.frombuffer(offset_buffer, np.int64 if chunks.type == pa.large_binary() else np.int32)
    offsets = offsets[chunks.offset :].astype(np.int64)
    return _Chunks(header, offsets, np.frombuffer(data or b"", np.uint8)).between(0, len(chunks))


def _joined(pieces: list[_Chunks]) -> _Chunks:
    header = {name: np.concatenate([piece.header[name] for piece in pieces]) for name in pieces[0].header}
    offsets = offsets_of(np.concatenate([np.diff(piece.offsets) for piece in pieces]))
    return _Chunks(header, offsets, np.concatenate([piece.data for piece in pieces]))


def _checked_messages(runs: Iterable[_Chunks]) -> Mail:
    """The messages to one address. One that is lost, cut short or merged would give wrong counts, and is an error."""
    expected = arrived = 0
    for header, offsets, data in runs:
        if header["kind"][0] == _MANIFEST:
            expected += int(header["serial"].sum())
            continue
        is_new = (np.diff(header["sender"], prepend=-1) != 0) | (np.diff(header["serial"], prepend=-1) != 0)
        bounds = np.append(np.flatnonzero(is_new), len(is_new))
        parts = np.diff(bounds)
        right_part = np.arange(len(is_new)) - np.repeat(bounds[:-1], parts)
        if (header["part"] != right_part).any() or (header["parts"] != np.repeat(parts, parts)).any():
            raise RuntimeError("A message between tasks arrived cut short or merged with another. Please report this.")
        arrived += len(parts)
        yield Messages(int(header["kind"][0]), header["address"][bounds[:-1]], offsets[bounds], data)
    if arrived != expected:
        raise RuntimeError(f"A task got {arrived:,} messages where {expected:,} were sent. Please report this.")
