"""What every parser takes and gives, and the checked rows that come of it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, islice, takewhile
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quadspark.arrays import text_array, to_arrow
from quadspark.edges import BOTH_WAYS, SIDES
from quadspark.errors import InputError
from quadspark.input.options import NULL_ID, ReadOptions
from quadspark.input.rows.arrow_checks import check_table, is_text
from quadspark.input.rows.columns import EDGE_TYPE, ColumnRoles, choose
from quadspark.input.rows.parts import Declared, InputPart
from quadspark.input.text import streams
from quadspark.input.text.comments import MARKERS, certain_comments
from quadspark.input.text.delimiters import guess_dialect
from quadspark.input.text.dialect import SPACES, Dialect
from quadspark.input.text.header import names_columns
from quadspark.input.text.layout import SAMPLE_ROWS

Edge = tuple[Any, Any, Mapping[str, Any]]  # the source, the target and the attributes
_CHUNK_EDGES = 100_000


@dataclass(frozen=True)
class Document:
    """A decompressed file, or its head."""

    name: str
    head: streams.Head
    options: ReadOptions
    suffix: str = ""

    @cached_property
    def text(self) -> str:
        encoding = streams.choose_encoding(self.name, self.head, self.options.encoding)
        text = streams.decode_head(self.name, self.head, encoding)
        if self.head.whole and "\ufffd" in text and "\ufffd" not in self.head.data.decode(encoding, "ignore"):
            raise streams.undecodable(self.name, encoding)
        return text

    @cached_property
    def lines(self) -> list[str]:
        return self.text.removesuffix("\n").split("\n")

    @cached_property
    def rows(self) -> list[str]:
        """The lines that are neither blank nor comments."""
        lines = [line for line in self.lines if line.strip(" \t,;")]
        comment = re.compile(certain_comments(self.options.comment).pattern or "(?!)").match
        marked = [] if self.options.comment else list(takewhile(lambda line: line[0] in MARKERS, lines))
        # Marked lines at the top are ids such as #python, unless they stand with a comment or above numbers.
        if any(map(comment, marked)) or "".join(lines[len(marked) : len(marked) + 1])[:1].isdigit():
            lines = lines[len(marked) :]
        return [line for line in lines if not comment(line)]

    @cached_property
    def dialect(self) -> Dialect:
        if self.options.delimiter or not self.rows:
            return Dialect(self.options.delimiter or SPACES)
        lines = [line[:2000] for line in self.rows[:50]]
        return guess_dialect(self.name, lines, lambda row: names_columns(row, self.options, False)) or Dialect(SPACES)

    @cached_property
    def sample(self) -> list[list[str]]:
        """The fields of the first rows."""
        return [self.dialect.split(line) for line in self.rows[:SAMPLE_ROWS]]

    def pick(self, networks: Sequence[str]) -> int:
        """Which of the file's networks to read, by its name or its position."""
        wanted = self.options.reader_options.get("network", "1" if len(networks) == 1 else "")
        for found in ([name.casefold() for name in networks], [str(at + 1) for at in range(len(networks))]):
            if wanted and found.count(wanted.casefold()) == 1:
                return found.index(wanted.casefold())
        listed = ", ".join(f"{at} {name[:60]}".strip() for at, name in enumerate(networks[:30], 1))
        raise InputError(
            f"{self.name} holds the networks {listed}. Choose one with --reader-option network=NAME, or by its number."
        )


class Malformed(Exception):
    """What is wrong with a document, to follow "Cannot read FILE as FORMAT:"."""


@dataclass(frozen=True)
class ParsedGraph:
    """Each edge has the direction that the file gives it. An edge without a weight weighs 1."""

    edges: pa.Table  # source, target, and a column for each attribute
    nodes: Sequence[Any] = ()  # with any that no edge touches
    sides: Sequence[str] | None = None  # of the nodes, in a two-mode graph, whose edges all run from src to dst
    declared: Declared = field(default_factory=Declared)
    undirected: bool | Sequence[bool] = False  # of all edges, or of each
    integer_ids: bool = False
    ends: tuple[str | int, str | int] = (1, 2)  # their columns, where the file is a table of its own design

    def folded(self) -> ParsedGraph:
        """If every edge is listed from both its ends, as in a symmetric matrix, the undirected graph with each once."""
        source, target, *rest = self.edges.column_names
        weight = [name for name in rest if name == "weight"]
        forth, back = (
            self.edges.select(names).sort_by([(name, "ascending") for name in names]).columns
            for names in ([source, target, *weight], [target, source, *weight])
        )
        if self.sides is not None or not all(one.equals(other) for one, other in zip(forth, back, strict=True)):
            return self
        once = pc.less_equal(self.edges[source], self.edges[target])
        return replace(self, edges=self.edges.filter(once), undirected=True)

    def checked(self, name: str, title: str, options: ReadOptions) -> InputPart:
        edges, sides = self.edges, self.sides
        ones = "weight" in edges.column_names and set(pc.unique(edges["weight"])[:4].to_pylist()) <= {1, "1", "1.0"}
        if ones and options.weight is None and options.time is None and not options.by:
            edges = edges.drop_columns("weight")  # so that it gets no hint
        columns = choose(name, edges.column_names, replace(options, src=self.ends[0], dst=self.ends[1]))
        if self.ends == (1, 2):  # The format itself tells the directions.
            columns = replace(columns, roles={role: at for role, at in columns.roles.items() if role != EDGE_TYPE})
        fields = {role: edges.column(at) for role, at in columns.roles.items()}
        if "weight" in fields and self.ends == (1, 2) and is_text(fields["weight"].type):
            fields["weight"] = pc.fill_null(fields["weight"], text_array(["1"])[0])
        if options.bipartite and self.nodes and sides is None:
            sides = self._sides_by_direction(name)
        both_ways = np.asarray(self.undirected, bool)
        declared = replace(
            self.declared, bipartite=self.declared.bipartite or sides is not None, undirected=bool(both_ways.all())
        )
        own = ("src", "dst", *columns.names[2:]) if self.ends == (1, 2) else columns.names
        replace(columns, names=own).announce(name, f"{title}, two-mode" if declared.bipartite else title)

        listed = {"id": texts(self.nodes)} | ({} if sides is None else {"side": texts(sides)})
        roles = ColumnRoles(tuple(listed), {role: at for at, role in enumerate(listed)})
        rules = options.rules(dash_is_name=bool(self.nodes))
        nodes = check_table(name, pa.table(listed), roles, replace(rules, missing=(NULL_ID,)))
        nodes.bad.settle(nodes.row_count, None)
        if options.directed and both_ways.any() and not declared.undirected:
            fields[BOTH_WAYS] = to_arrow(both_ways)
            columns = replace(
                columns, names=(*columns.names, BOTH_WAYS), roles=columns.roles | {BOTH_WAYS: len(columns.names)}
            )
        part = check_table(name, pa.table(fields), columns, rules)
        return replace(part, nodes=nodes.rows if self.nodes else None, declared=declared, integer_ids=self.integer_ids)

    def _sides_by_direction(self, name: str) -> list[str]:
        sources, targets = (set(pc.unique(self.edges.column(at)).to_pylist()) for at in (0, 1))
        if not sources.isdisjoint(targets) or not sources | targets >= set(map(str, self.nodes)):
            raise InputError(
                f"{name} does not say which side each node is on. Drop --bipartite, or export the edges as CSV."
            )
        return [SIDES[str(node) in targets] for node in self.nodes]


def edge_table(edges: Iterable[Edge]) -> pa.Table:
    """Every value becomes text, so that an attribute's type matters only if the attribute is used."""
    tables = [pa.table({"source": texts([]), "target": texts([])})]
    edges = iter(edges)
    while chunk := list(islice(edges, _CHUNK_EDGES)):
        keys = dict.fromkeys(key for edge in chunk for key in edge[2] if key not in ("source", "target", "id"))
        columns = {"source": [edge[0] for edge in chunk], "target": [edge[1] for edge in chunk]}
        columns |= {key: [edge[2].get(key) for edge in chunk] for key in keys}
        tables.append(pa.table({key: texts(cells) for key, cells in columns.items()}))
    return pa.concat_tables(tables, promote_options="default")


def attributed_graph(
    document: Document, nodes: Mapping[Any, Mapping[str, Any]], edges: Sequence[Edge], undirected: bool | Sequence[bool]
) -> ParsedGraph:
    """A graph of nodes with attributes. NetworkX's `bipartite` tells their sides, as igraph's `type` does if asked."""
    ends = (end for edge in edges for end in edge[:2] if end not in nodes and end is not None)
    ids = [*nodes, *dict.fromkeys(ends)]
    codes = {"0": "src", "0.0": "src", "false": "src", "1": "dst", "1.0": "dst", "true": "dst"}
    for key in ("bipartite", "type") if document.options.bipartite else ("bipartite",):
        sides = {node: codes.get(str(nodes.get(node, {}).get(key)).lower(), "") for node in ids}
        if sides and all(sides.values()) and all(sides.get(src) != sides.get(dst) for src, dst, _ in edges):
            flags = np.broadcast_to(undirected, len(edges))
            if document.options.directed and any(sides[a] == "dst" for a, *_ in compress(edges, ~flags)):
                break  # turning an arc would change its direction
            turned = ((b, a, more) if sides.get(a) == "dst" else (a, b, more) for a, b, more in edges)
            return ParsedGraph(edge_table(turned), ids, list(sides.values()), undirected=undirected)
    return ParsedGraph(edge_table(edges), ids, undirected=undirected)


def labelled(labels: Mapping[Any, Any]) -> dict[Any, Any]:
    """The id of each node: its label if every node has its own, and otherwise its key."""
    own = {str(label) for label in labels.values() if label not in (None, "")}
    return dict(labels) if len(own) == len(labels) else {key: key for key in labels}


def texts(cells: Iterable[Any]) -> pa.Array:
    return text_array([None if cell is None else str(cell) for cell in cells])
