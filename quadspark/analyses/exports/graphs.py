"""Write one graph as GraphML or GEXF, a batch of rows at a time. NetworkX's writers would hold all of it in memory."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quadspark.analyses.exports.characters import escaped
from quadspark.analyses.exports.destination import XML_OPENING
from quadspark.analyses.selection import Selection
from quadspark.analyses.text import as_text
from quadspark.errors import InputError

_ROWS_AT_ONCE = 1 << 12  # A row becomes a few kB of text.


def refuse_unfit(selection: Selection, nodes_only: bool) -> None:
    path = selection.result.path
    if nodes_only:
        raise InputError("--nodes-only is for a workbook. Leave it out, or export to .xlsx.")
    if not selection.has_table("edges"):
        raise InputError(
            f"The result {path} has no table of edges, which a graph needs. Repeat the run with --edges, or export "
            "the nodes alone to .xlsx."
        )
    if (count := selection.rows["groups"]) > 1:
        raise InputError(
            f"This would take {count:,} graphs from {path}, and a GraphML or GEXF file holds one. Export them all to "
            f".xlsx, or choose one with --group: {selection.listed_groups()}."
        )


def write(selection: Selection, suffix: str, local: str) -> None:
    with open(local, "w", encoding="utf-8", newline="") as file:
        file.write(XML_OPENING)
        file.writelines(_graphml(selection) if suffix == ".graphml" else _gexf(selection))


def _graphml(selection: Selection) -> Iterator[str]:
    # Gephi shows the attribute `label`. Cytoscape and igraph go by `name`.
    node_types = {"label": "string", "name": "string", **_attribute_types(selection, "nodes")}
    edge_types = _attribute_types(selection, "edges")
    # A key's id must be unique in the file, and nodes and edges have some columns of the same name.
    edge_keys = {name: f"edge_{name}" if name in node_types else name for name in edge_types}

    def data(key: str, values: pa.Array) -> pa.Array:
        return _joined(f'<data key="{key}">', _value(values, "Infinity"), "</data>").fill_null("")

    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    if description := _description(selection):
        yield '<key id="group" for="graph" attr.name="group" attr.type="string"/>\n'
    for name, kind in node_types.items():
        yield f'<key id="{name}" for="node" attr.name="{name}" attr.type="{kind}"/>\n'
    for name, kind in edge_types.items():
        yield f'<key id="{edge_keys[name]}" for="edge" attr.name="{name}" attr.type="{kind}"/>\n'
    yield '<graph edgedefault="undirected">\n'
    if description:
        yield f'<data key="group">{description}</data>\n'
    for rows in _slices(selection, "nodes"):
        key, ids = _node_key(rows), as_text(rows["id"])
        cells = (data(name, ids if name in ("label", "name") else rows[name]) for name in node_types)
        yield _lines('<node id="', key, '">', *cells, "</node>")
    for rows in _slices(selection, "edges"):
        cells = (data(key, rows[name]) for name, key in edge_keys.items())
        yield _lines("<edge ", _ends(selection, rows), ">", *cells, "</edge>")
    yield "</graph>\n</graphml>\n"


def _gexf(selection: Selection) -> Iterator[str]:
    types = {name: _attribute_types(selection, f"{name}s") for name in ("node", "edge")}
    is_weighted = types["edge"].pop("weight", None) is not None  # An edge of GEXF has its own place for a weight.

    def attvalues(rows: pa.RecordBatch, element: str) -> pa.Array:
        cells = (
            _joined(f'<attvalue for="{name}" value="', _value(rows[name], "INF"), '"/>').fill_null("")
            for name in types[element]
        )
        return _joined("<attvalues>", *cells, "</attvalues>")

    yield '<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">\n'
    yield f"<meta><creator>quadspark</creator><description>{_description(selection)}</description></meta>\n"
    yield '<graph defaultedgetype="undirected" mode="static">\n'
    for element, kinds in types.items():
        yield f'<attributes class="{element}" mode="static">\n'
        yield from (f'<attribute id="{name}" title="{name}" type="{kind}"/>\n' for name, kind in kinds.items())
        yield "</attributes>\n"
    yield "<nodes>\n"
    for rows in _slices(selection, "nodes"):
        label = escaped(as_text(rows["id"]), "id")
        yield _lines('<node id="', _node_key(rows), '" label="', label, '">', attvalues(rows, "node"), "</node>")
    yield "</nodes>\n<edges>\n"
    written = 0
    for rows in _slices(selection, "edges"):
        numbers = as_text(pa.array(written + np.arange(rows.num_rows)))
        weight = _joined(' weight="', _value(rows["weight"], "INF"), '"').fill_null("") if is_weighted else ""
        yield _lines(
            '<edge id="', numbers, '" ', _ends(selection, rows), weight, ">", attvalues(rows, "edge"), "</edge>"
        )
        written += rows.num_rows
    yield "</edges>\n</graph>\n</gexf>\n"


def _attribute_types(selection: Selection, table: str) -> dict[str, str]:
    """The columns but for the keys, with the name that both formats have for the type of each."""
    return {
        field.name: _type_name(field.type)
        for field in selection.schema(table)
        if field.name not in (*selection.keys, "id", "src", "dst")
    }


def _type_name(kind: pa.DataType) -> str:
    if pa.types.is_integer(kind):
        return "long"
    return "double" if pa.types.is_floating(kind) else "string"


def _description(selection: Selection) -> str:
    """The keys of the group. They are the same on every row, so the graph has them once."""
    return escaped(pa.array([selection.listed_groups()]), "group")[0].as_py() if selection.keys else ""


def _slices(selection: Selection, table: str) -> Iterator[pa.RecordBatch]:
    columns = [name for name in selection.schema(table).names if name not in selection.keys]
    for batch in selection.batches(table, columns):
        yield from (batch.slice(start, _ROWS_AT_ONCE) for start in range(0, batch.num_rows, _ROWS_AT_ONCE))


def _node_key(rows: pa.RecordBatch) -> pa.Array:
    """Both sides of a bipartite graph may have the same id, so there the side is part of a node's key."""
    ids = escaped(as_text(rows["id"]), "id")
    return _joined(rows["side"], ":", ids) if "side" in rows.schema.names else ids


def _ends(selection: Selection, rows: pa.RecordBatch) -> pa.Array:
    is_bipartite = "side" in selection.result.columns
    source, target = (
        _joined(f"{end}:" if is_bipartite else "", escaped(as_text(rows[end]), "id")) for end in ("src", "dst")
    )
    return _joined('source="', source, '" target="', target, '"')


def _value(values: pa.Array, infinity: str) -> pa.Array:
    """Arrow prints the shortest digits that give a float back. GraphML spells infinity as Java, and GEXF as XSD."""
    texts = as_text(values)
    if pa.types.is_floating(values.type):
        return pc.replace_substring(pc.replace_substring(texts, "inf", infinity), "nan", "NaN")
    return texts if pa.types.is_integer(values.type) else escaped(texts, "value")


def _joined(*parts: str | pa.Array) -> pa.Array:
    """The parts of each row in one text, which is null if any of them is."""
    return pc.binary_join_element_wise(*parts, "")


def _lines(*parts: str | pa.Array) -> str:
    return "".join(_joined(*parts, "\n").to_pylist())
