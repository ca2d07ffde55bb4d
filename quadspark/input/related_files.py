"""Sorts out the files of a database's export, which are not all tables of edges.

Neo4j keeps a table's header in a file of its own. Its exports, and those of LDBC and Gephi, have files of nodes beside
the files of edges. The files of one table have names that differ only in their numbers, so one of them speaks for all.
"""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from quadspark.edges import SIDES
from quadspark.errors import InputError
from quadspark.input.formats.detect import BARE
from quadspark.input.formats.parsed import Document
from quadspark.input.options import ReadOptions
from quadspark.input.rows import names
from quadspark.input.rows.values import is_number
from quadspark.input.sources import PART_HEAD_BYTES, Source
from quadspark.input.text.dialect import Dialect
from quadspark.input.text.layout import HeaderFile
from quadspark.runtime import storage
from quadspark.runtime.progress import log

_MOST_TABLES = 200  # More are files with names by chance, and opening each would take long.
_NUMBERS = re.compile(r"[0-9a-f]{8,}(?:-[0-9a-f]{4,})*|[0-9]+|=[^/]*(?=/)")
_HEADER = re.compile(r"(?i)[-_.]?headers?")
_NEO4J_ID = re.compile(r"(?i)[^:]*:ID(\(.+\))?")
_NAMES_OF_NODES = {"name", "label", "labels", "title", "firstname", "lastname"}


class NodeFiles(NamedTuple):
    source: Source
    sides: tuple[str | None, ...]  # of the graph, that these nodes are on


@dataclass(eq=False)
class _Table:
    source: Source  # with just the files of this table
    origin: int  # the position of its input
    options: ReadOptions
    fields: list[str]  # of its header, or else of its first row
    dialect: Dialect | None = None
    header: HeaderFile | None = None  # if it is a file of one line that may be the header of others

    @property
    def name(self) -> str:
        return self.source.name_of(self.source.files[0])

    @property
    def ends(self) -> list[str]:
        """The names of the two columns that are the ends of an edge, if they are known to be."""
        flags = self.options.src, self.options.dst
        asked = [self.fields[at] for name in flags if isinstance(name, str) for at in names.lookup(self.fields, name)]
        usual = [self.fields[at] for at in next(iter(names.named_ends(self.fields)), ())]
        of_ldbc = [field for field in self.fields if field.endswith(".id")]
        return next((ends for ends in (asked, usual, of_ldbc) if len(ends) == 2), [])

    def may_head(self, table: _Table) -> bool:
        """Whether this line is surely no edge, and splits as the rows of the table do."""
        are_names = self.ends or any(map(_NEO4J_ID.fullmatch, self.fields)) or any(map(is_number, table.fields[:2]))
        return bool(are_names) and (self.dialect == table.dialect or 1 in (len(self.fields), len(table.fields)))


def sort_out(sources: Sequence[Source], options: ReadOptions) -> tuple[list[Source], list[NodeFiles]]:
    """The sources of edges, each with any header from another file, and the files of nodes that belong to the graph."""
    tables = _tables(sources, options)
    headers = [table for table in tables if table.header]
    headers = [header for header in headers if any(header.may_head(table) for table in tables if not table.header)]
    filled = [table for table in tables if table not in headers]
    for table in filled:
        fitting = [header for header in headers if header.may_head(table)]
        if fitting and not table.ends and not any(map(_NEO4J_ID.fullmatch, table.fields)):
            header = _header_for(table, fitting, tables)
            table.source = replace(table.source, format="text", doubts=(), header_file=header.header)
            table.fields = header.fields
    of_edges = [table for table in filled if table.ends]
    of_nodes = [table for table in filled if of_edges and _holds_nodes(table, of_edges)]
    spaces = _one_pair_of_id_spaces(of_edges)
    for table in filled if of_edges and options.src is None else ():
        if table not in of_nodes and not table.ends and _has_ids(table):
            log.warning(
                f"{table.name} is read as edges, though it does not name their ends as {of_edges[0].name} does. If it "
                "holds nodes, give only the files of edges, and pass it as --nodes."
            )
    if not filled or not (headers or of_nodes):
        return list(sources), []
    others = [source for at, source in enumerate(sources) if all(table.origin != at for table in tables)]
    edges = [table.source for table in filled if table not in of_nodes]
    lists = (_node_files(table, of_edges, spaces, options) for table in of_nodes)
    return [*edges, *others], [nodes for nodes in lists if nodes.sides]


def _tables(sources: Sequence[Source], options: ReadOptions) -> list[_Table]:
    """The tables among the inputs of delimited text. There are none to sort out if there is only one."""
    if options.header is False or (options.format or "").lower() in BARE:
        return []
    groups: dict[tuple[int, str], list[storage.Entry]] = defaultdict(list)
    for at, source in enumerate(sources):
        for file in source.files if source.format in ("text", *BARE) else ():
            groups[at, file.path if _HEADER.search(file.name) else _NUMBERS.sub("", file.path)].append(file)
    if len({name for _, name in groups}) < 2 or len(groups) > _MOST_TABLES:
        return []
    return [_opened(replace(sources[at], files=tuple(files)), at, options) for (at, _), files in groups.items()]


def _opened(source: Source, origin: int, options: ReadOptions) -> _Table:
    file, table = source.files[0], _Table(source, origin, options, [])
    with suppress(InputError):  # The reader of edges says what is wrong.
        document = Document(table.name, source.head(file, PART_HEAD_BYTES), options)
        table.dialect = document.dialect
        table.fields = document.dialect.split(document.rows[0]) if document.rows else []
        is_one_line = document.head.whole and len(document.rows) == len(source.files) == 1
        is_marked = _HEADER.search(file.name) or any(re.search("(?i):(START_|END_)?ID", name) for name in table.fields)
        if is_one_line and is_marked and not any(map(is_number, table.fields)):
            table.header = HeaderFile(table.name, document.rows[0])
    return table


def _header_for(table: _Table, headers: Sequence[_Table], in_order: Sequence[_Table]) -> _Table:
    """The header whose name is most like the table's. Among equals, it is the last that was given before the table."""

    def likeness(header: _Table) -> tuple[bool, int, int]:
        stem = os.path.splitext(_HEADER.sub("", header.name))[0]
        is_prefix = re.match(re.escape(stem) + "(?![A-Za-z])", table.name) is not None
        shared = len(stem) if is_prefix else int(os.path.dirname(stem) == os.path.dirname(table.name))
        place = in_order.index(header)
        return is_prefix, shared, place if place < in_order.index(table) else -place

    best = max(headers, key=likeness)
    rivals = [
        header for header in headers if likeness(header)[:2] == likeness(best)[:2] and header.fields != best.fields
    ]
    if rivals and table.origin == best.origin:
        raise InputError(
            f"Cannot tell whether {best.name} or {rivals[0].name} is the header of {table.name}. "
            "Give the files one by one, each header before its own rows."
        )
    return best


def _has_ids(table: _Table) -> bool:
    return any(re.search(r"(?i:^id$|[ _:]id(\(.*\))?$)|[a-z]I[dD]$", name) for name in table.fields)


def _holds_nodes(table: _Table, of_edges: Sequence[_Table]) -> bool:
    if table.ends or not _has_ids(table):
        return False
    if any(map(_NEO4J_ID.fullmatch, table.fields)) or re.search("node|vertex|vertices", _stem(table)):
        return True
    # A second column of ids, or positions for the ends, may make edges of it.
    id_columns = sum(_has_ids(replace(table, fields=[name])) for name in table.fields)
    if id_columns > 1 or str(table.options.src).isdecimal() or str(table.options.dst).isdecimal():
        return False
    is_in_a_name = any(_stem(table) in _stem(other).split("_") for other in of_edges)  # as in person_knows_person
    is_of_ldbc = any(end.endswith(".id") for other in of_edges for end in other.ends)
    return is_in_a_name or is_of_ldbc or not _NAMES_OF_NODES.isdisjoint(map(names.plain, table.fields[:2]))


def _stem(table: _Table) -> str:
    """What a table is called: the name of its files without their numbers, or that of the folder of its parts."""
    folder, name = os.path.split(table.name)
    return (
        _NUMBERS.sub("", os.path.basename(folder) if name.startswith("part-") else name.split(".")[0])
        .strip("_-")
        .lower()
    )


def _one_pair_of_id_spaces(of_edges: Sequence[_Table]) -> tuple[str, ...]:
    """The kinds of node at the two ends, if the files name them. Ids of different kinds would be taken for one node."""
    tables = {spaces: table for table in of_edges if len(spaces := tuple(names.id_spaces(table.ends))) == 2}
    if len(tables) > 1:
        listed = ", and ".join(f"{table.name} joins {' to '.join(pair)}" for pair, table in list(tables.items())[:2])
        raise InputError(f"Each kind of node has ids of its own, but {listed}. Give the files of one kind of edge.")
    return next(iter(tables), ())


def _node_files(table: _Table, of_edges: Sequence[_Table], spaces: Sequence[str], options: ReadOptions) -> NodeFiles:
    """The files with the sides that their nodes are on. That is none if they are of another kind, or it is unknown."""
    own = names.id_spaces([name for name in table.fields if _NEO4J_ID.fullmatch(name)]) or [_stem(table)]
    is_bipartite = options.bipartite or (len(set(spaces)) == 2 and not of_edges[0].ends[0].endswith(".id"))
    sides: tuple[str | None, ...]
    if options.by or options.window:  # A group has the nodes of its own rows.
        sides = ()
    elif is_bipartite:
        sides = tuple(side for side, space in zip(SIDES, spaces, strict=False) if space in own)
    else:
        sides = (None,) if not spaces or own[0] in spaces else ()
    if not sides:
        log.info("Passed over %s, which holds nodes and no edges.", table.name)
    return NodeFiles(table.source, sides)
