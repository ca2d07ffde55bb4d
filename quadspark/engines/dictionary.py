"""Dictionary encoding of node ids as 32-bit codes, a column at a time, so that not all rows are in memory at once."""

from __future__ import annotations

import mmap

import numpy as np
import pyarrow as pa

from quadspark.arrays import to_arrow, to_numpy
from quadspark.engines.kernels import edge_keys
from quadspark.engines.kernels import ids as kernels
from quadspark.errors import InputError

IDS_PER_STEP = 1 << 15  # the keys of a step stay in the cache
OWN_PAGES_FROM = 1 << 16
_OFFSET_LIMIT = 2**31 - 1


class IdDictionary:
    """Gives each distinct id a code. Columns may differ in type, and then the integer 7 and the text "7" are one id.

    While all ids are small numbers, perhaps as text, they are their own codes, which is much faster than hashing.
    When another id turns up, the codes that were handed out are changed in place.
    """

    def __init__(self) -> None:
        self._table: _IntegerTable | _TextTable | None = None
        self._columns: list[np.ndarray] = []
        self._largest = -1

    def add(self, column: pa.Array | pa.ChunkedArray) -> np.ndarray:
        """Encode the column. Its codes are final once `finish` has been called."""
        codes = _releasable(len(column))
        start = 0
        for chunk in filter(len, column.chunks if isinstance(column, pa.ChunkedArray) else [column]):
            part = codes[start : start + len(chunk)]
            self._encode(chunk, part)
            self._columns.append(part)
            start += len(chunk)
        return codes

    def finish(self) -> int:
        """Free the hash table, and return a bound on the codes. Some below it may stand for no id."""
        # A table indexed by the ids must not outweigh the rows.
        if self._table is None and self._largest > sum(map(len, self._columns)) // 2 + IDS_PER_STEP:
            self._switch_to(_IntegerTable())
        self._columns.clear()
        if self._table is None:
            return self._largest + 1
        self._table.slots = np.empty((0, 2), np.uint64)
        return self._table.count

    def ids(self, codes: np.ndarray, kind: pa.DataType) -> pa.Array:
        """Decode to ids of the type `kind`. Text that is too long for 32-bit offsets stays a large string."""
        ids = to_arrow(codes.astype(np.int64, copy=False)) if self._table is None else self._table.ids(codes)
        if ids.type == kind or (kind == pa.string() and ids.type == pa.large_string() and ids.nbytes > _OFFSET_LIMIT):
            return ids
        return ids.view(kind) if (ids.type, kind) == (pa.int64(), pa.uint64()) else ids.cast(kind)

    def _encode(self, ids: pa.Array, codes: np.ndarray) -> None:
        if self._table is None and _copy_small_numbers(ids, codes):
            self._largest = max(self._largest, int(codes.max()))
            return
        are_integers = pa.types.is_integer(ids.type)
        if self._table is None or not (are_integers or isinstance(self._table, _TextTable)):
            self._switch_to(_IntegerTable() if are_integers else _TextTable())
        assert self._table is not None
        self._table.encode(ids, codes)

    def _switch_to(self, table: _IntegerTable | _TextTable) -> None:
        """Encode all earlier columns again with the new table, in place."""
        for codes in self._columns:
            table.encode(self.ids(codes, pa.int64()), codes)
        self._table = table


def encode(*columns: pa.ChunkedArray) -> tuple[pa.Array, list[np.ndarray]]:
    """Return the distinct ids of all the columns, and each column as positions among them."""
    dictionary = IdDictionary()
    encoded = [dictionary.add(column) for column in columns]
    positions = np.zeros(dictionary.finish(), np.uint32)  # These hold the occurrence counts at first.
    for codes in encoded:
        edge_keys.count_occurrences(codes, positions)
    used = np.flatnonzero(positions)
    positions[used] = np.arange(len(used), dtype=np.uint32)
    return dictionary.ids(used, columns[0].type), [positions[codes] for codes in encoded]


class _HashTable:
    def __init__(self) -> None:
        self.count = 0
        self.slots = np.zeros((1, 2), np.uint64)

    def _find(self, keys: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """Fill `codes`, and return the positions of the keys that are new."""
        most = self.count + len(keys)
        if most > kernels.LARGEST_CODE:
            raise InputError("The graph has over 4 billion nodes, more than 32 bits can number. Use --engine sql.")
        if 3 * most >= 2 * len(self.slots):
            larger = np.zeros((2 << most.bit_length(), 2), np.uint64)
            kernels.rehash(self.slots, larger)
            self.slots = larger
        firsts = np.empty(len(keys), np.int64)
        new = kernels.find_codes(self.slots, keys, self.count, codes, firsts)
        self.count += new
        return firsts[:new]


class _IntegerTable(_HashTable):
    def __init__(self) -> None:
        super().__init__()
        self._known = np.empty(0, np.uint64)

    def encode(self, ids: pa.Array, codes: np.ndarray) -> None:
        for start in range(0, len(ids), IDS_PER_STEP):
            keys = to_numpy(ids.slice(start, IDS_PER_STEP)).astype(np.int64).view(np.uint64)
            new = keys[self._find(keys, codes[start : start + IDS_PER_STEP])]
            self._known = _with_room(self._known, self.count)
            self._known[self.count - len(new) : self.count] = new

    def ids(self, codes: np.ndarray) -> pa.Array:
        return to_arrow(self._known[codes].view(np.int64))


class _TextTable(_HashTable):
    def __init__(self) -> None:
        super().__init__()
        self._offsets, self._text = np.zeros(1, np.int64), np.empty(0, np.uint8)

    def encode(self, ids: pa.Array, codes: np.ndarray, seed: int = 0) -> None:
        all_offsets, text = text_buffers(ids.cast(pa.large_string()) if pa.types.is_integer(ids.type) else ids)
        for start in range(0, len(ids), IDS_PER_STEP):
            offsets = all_offsets[start : start + IDS_PER_STEP + 1].astype(np.int64)
            step_codes = codes[start : start + IDS_PER_STEP]
            hashes = np.empty(len(step_codes), np.uint64)
            kernels.hash_texts(offsets, text, seed, hashes)
            self._append(offsets, text, self._find(hashes, step_codes))
            # Two texts with one hash are very rare. The second is hashed again with another seed, each time it is met.
            collided = np.empty(len(step_codes), np.int64)
            if count := kernels.find_mismatches(offsets, text, step_codes, self._offsets, self._text, collided):
                new_codes = np.empty(count, np.uint32)
                self.encode(ids.take(to_arrow(start + collided[:count])), new_codes, seed + 1)
                step_codes[collided[:count]] = new_codes

    def ids(self, codes: np.ndarray) -> pa.Array:
        chosen = codes.astype(np.int64, copy=False)
        offsets = np.zeros(len(chosen) + 1, np.int64)
        text = np.empty((self._offsets[chosen + 1] - self._offsets[chosen]).sum(), np.uint8)
        kernels.append_texts(self._offsets, _read_only(self._text), chosen, offsets, text)
        return pa.Array.from_buffers(pa.large_string(), len(chosen), [None, pa.py_buffer(offsets), pa.py_buffer(text)])

    def _append(self, offsets: np.ndarray, text: np.ndarray, new: np.ndarray) -> None:
        first = self.count - len(new)
        self._offsets = _with_room(self._offsets, self.count + 1)
        self._text = _with_room(self._text, self._offsets[first] + (offsets[new + 1] - offsets[new]).sum())
        kernels.append_texts(offsets, text, new, self._offsets[first:], self._text)


def text_buffers(ids: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Return the offsets of the strings, and the bytes into which they point."""
    _, offsets, text = ids.buffers()
    offsets = np.frombuffer(offsets, np.int64 if ids.type == pa.large_string() else np.int32)
    return _read_only(offsets[ids.offset : ids.offset + len(ids) + 1]), _read_only(np.frombuffer(text or b"", np.uint8))


def _read_only(values: np.ndarray) -> np.ndarray:
    """Return a read-only view. Arrow's buffers may or may not be writable, and Numba would compile for each case."""
    view = values.view()
    view.flags.writeable = False
    return view


def _copy_small_numbers(ids: pa.Array, codes: np.ndarray) -> bool:
    """Fill `codes` with the ids themselves, and return whether all of them can serve as their own codes."""
    if not pa.types.is_integer(ids.type):
        return kernels.parse_decimals(*text_buffers(ids), codes)
    numbers = to_numpy(ids)
    codes[:] = numbers
    return int(numbers.min()) >= 0 and int(numbers.max()) <= kernels.LARGEST_CODE


def _releasable(length: int) -> np.ndarray:
    """Allocate codes whose memory goes back to the system when they are freed. The C allocator would hold on to it."""
    if length < OWN_PAGES_FROM:
        return np.empty(length, np.uint32)
    flags = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | getattr(mmap, "MAP_POPULATE", 0)
    return np.frombuffer(mmap.mmap(-1, 4 * length, flags), np.uint32)


def _with_room(values: np.ndarray, length: int) -> np.ndarray:
    if len(values) >= length:
        return values
    longer = np.empty(2 * length, values.dtype)
    longer[: len(values)] = values
    return longer
