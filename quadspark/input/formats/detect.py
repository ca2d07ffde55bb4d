"""Tells a file's format from its head: by a signature where it has one, and otherwise by the shape of its rows."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from typing import NamedTuple

from quadspark.errors import InputError
from quadspark.input.formats.bare import adjacency_list, edge_index, lgl, matrix, metis, python_edges, sif, tgf
from quadspark.input.formats.marked import json_document
from quadspark.input.formats.parsed import Document
from quadspark.input.text import streams

_BINARY_SIGNATURES = {
    "parquet": rb"PAR1(\x15|.*PAR1\Z)",
    "orc": rb"ORC.{0,256}?[\x00-\x08]",
    "avro": rb"Obj\x01",
    "xlsx": rb"PK\x03\x04.{26}(\[Content_Types|xl/|_rels/|docProps/|customXml/)",  # by its first member
    "zip": rb"PK(\x03\x04|\x05\x06)",
}
_XML = r"\s*(?:<[?!](?:--(?:(?!-->).)*-->|(?!--)[^>]*>)\s*)*<(?:\w+:)?"  # up to the name of the root element
_COMMENTS = r"(?:[ \t]*(?:(?:#|%|//)[^\n]*)?\n)*[ \t]*"
_TEXT_SIGNATURES = {
    "mtx-array": r"\s*%%?MatrixMarket +matrix +array",
    "mtx": r"\s*%%?MatrixMarket",
    "konect-events": r"\s*%\s*(sym|asym|bip)[ \t]+(dynamic|(unweighted|positive)\b.*?\n\d+\s\d+\s+[+-]1[ \t]+\d)",
    "konect": r"\s*%\s*(sym|asym|bip)\b",
    "dimacs": r"(\s*c([ \t][^\n]*)?\n)*\s*p +[a-z]+ +\d+ +\d+",
    "pajek": _COMMENTS + r"\*(vertices|network|partition|vector|permutation|cluster)\b",
    "dl": r"\s*dl[\s,]+((n|nr|nc|nm|format)\s*=|n\s+\d.*data:)",
    "graphml": _XML + "graphml",
    "gexf": _XML + "gexf",
    "gml": r"(\s*(#|creator\b|version\b)[^\n]*\n)*\s*graph\s*\[",
    "json": _COMMENTS + r'(\{\s*"[^"\n]*"\s*:|\[\s*[{\[])',
}
_REFUSED_BINARY = {
    "a tar archive. Unpack it first": rb"(?=.{0,256}\0).{257}ustar",
    "a 7z or RAR archive. Unpack it first": rb"7z\xbc\xaf|Rar!\x1a",
    "an old or encrypted Excel workbook. Save it as .xlsx or as CSV": rb"\xd0\xcf\x11\xe0",
    "an OpenDocument file. Save it as .xlsx or as CSV": rb"PK\x03\x04.{26}mimetype",
    "a NumPy array. Save it with numpy.savetxt, or pass it to quadspark.coefficients": rb"\x93NUMPY",
    "an Arrow or Feather file. Save it as Parquet": rb"ARROW1\0",
    "a MATLAB or HDF5 file. Export the matrix as MatrixMarket or CSV": rb"MATLAB \d|\x89HDF",
    "an R data file. Export the edges with write.csv": rb"RD[X2-3]+\n|X\n\0\0\0",
    "a Python pickle. Load it, and pass the graph to quadspark.coefficients": rb"\x80[\x04\x05]\x95",
}
_EXPORT = ", which is not read. Export the graph as GraphML, or its edges as CSV"
_REFUSED_TEXT = {
    "in Graphviz's DOT format" + _EXPORT: _COMMENTS + r'(/\*.*?\*/\s*)?(strict\s+)?(di)?graph\s*("[^"]*"|[\w.]+)?\s*\{',
    "in the GDF format" + _EXPORT: _COMMENTS + "(node|edge)def>",
    "in Netdraw's VNA format" + _EXPORT: r"\s*\*(node|tie) (data|properties)",
    "in Network Workbench's format" + _EXPORT: _COMMENTS + r"\*nodes\b",
    "in LEDA's format" + _EXPORT: _COMMENTS + r"LEDA\.GRAPH",
    "in Tulip's format" + _EXPORT: r"\s*\(tlp\b",
    "in the graph6 or sparse6 format" + _EXPORT: r">>(graph|sparse|digraph)6<<",
    "in Ligra's format" + _EXPORT: r"(Weighted)?AdjacencyGraph\s",
    "in the Harwell-Boeing format" + _EXPORT: r"[^\n]*\n[ \d]+\n[RCPI][SUHZR][AE] {5,}\d",
    "JSON inside a Markdown code block. Remove the lines of backticks, and any text outside them": (
        r"(?:[^\n]*\n){0,10}?[ \t]*(```|~~~)[`~\w ]*\n\s*[{\[]"
    ),
    "a web page. Download the data file itself": r"\s*<(!doctype html|html)",
    "XML, but neither GraphML nor GEXF. Export it as one of those": r"\s*<(\?xml|!--|graph[\s>])",
    "a Git LFS pointer. Fetch the data with git lfs pull": r"version https://git-lfs",
}
# In the order of their evidence, the strongest first.
BARE = {
    "networkx": python_edges,
    "tgf": tgf,
    "lgl": lgl,
    "metis": metis,
    "sif": sif,
    "edge-index": edge_index,
    "adjlist": adjacency_list,
    "matrix": matrix,
}
_LOOKALIKES = {"edge-index": "sources above targets", "adjlist": "an adjacency list", "matrix": "a matrix"}
KINDS_OF = {"konect": "konect-events", "mtx": "mtx-array", "json": "node-link"}


class Detected(NamedTuple):
    format: str
    doubts: tuple[str, ...] = ()  # for text that is read as an edge list and could be something else


def detect(document: Document, named: str | None = None, node_list: bool = False) -> Detected:
    """A format that was `named` stands, though the file may still tell which kind of it, or what it is packed in."""
    signed = None
    with suppress(InputError) if named else nullcontext():
        signed = _signed(document)
    if signed and named in (None, *[format for format, kind in KINDS_OF.items() if kind == signed]):
        return Detected(signed)
    if (signed == "zip" and named != "xlsx") or (signed == "xlsx" and named in ("text", *BARE)):
        return Detected(signed)
    return detect_shape(document) if named in (None, "text") and not node_list else Detected(named or "text")


def detect_shape(document: Document) -> Detected:
    """What text without a signature holds. Naming both ends, or --format edgelist, says that it is an edge list."""
    if document.options.insist_on_edges:
        return Detected("text")
    with suppress(InputError):  # the reader of edge lists says what is wrong
        for format, module in BARE.items():
            if document.rows and module.recognise(document):
                return Detected(format)
        for format, what in _LOOKALIKES.items():
            if document.rows and BARE[format].resembles(document):
                advice = f"If it is, pass --format {format}; if not, --format edgelist."
                return Detected("text", (f"{document.name} is read as an edge list, but could be {what}. {advice}",))
    return Detected("text")


@contextmanager
def adding_doubts(doubts: Sequence[str]) -> Iterator[None]:
    """If a file fails as an edge list, what else it could be is the likely fix."""
    try:
        yield
    except InputError as error:
        if not doubts:
            raise
        raise InputError("\n".join([str(error), *doubts])) from None


def _signed(document: Document) -> str | None:
    name, head = document.name, document.head
    for what, signature in _REFUSED_BINARY.items():
        if re.match(signature, head.data, re.DOTALL):
            raise InputError(f"{name} is {what}.")
    for format, signature in _BINARY_SIGNATURES.items():
        if re.match(signature, head.data, re.DOTALL):
            if head.compression:
                raise InputError(f"{name} is a {format} file inside {head.compression}. Unpack it first.")
            return format
    if document.suffix in (".parquet", ".orc") and b"\0" in head.data:
        return document.suffix[1:]
    # The first line of XML or JSON may be longer than the head.
    encoding = streams.choose_encoding(name, head, document.options.encoding)
    start = streams.decode_head(name, head._replace(whole=True), encoding)
    for format, pattern in _TEXT_SIGNATURES.items():
        if re.match(pattern, start, re.IGNORECASE | re.DOTALL):
            return "node-link" if format == "json" and json_document.is_one_document(start) else format
    for what, pattern in _REFUSED_TEXT.items():
        if re.match(pattern, start, re.IGNORECASE | re.DOTALL):
            raise InputError(f"{name} is {what}.")
    return None
