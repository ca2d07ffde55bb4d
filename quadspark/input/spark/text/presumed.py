"""Lets a few text files speak for many, so that the driver does not open each.

The parts of one write are one file cut up. Other files are only presumed to be alike, and the pass that checks their
rows must bear that out: each has the same header or none has one, and no row is bad. If not, each is opened after all.
"""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import reduce
from operator import and_

from pyspark.sql import Column

from quadspark.input.options import ReadOptions
from quadspark.input.sources import Source, sniff_all
from quadspark.input.text.layout import TextLayout
from quadspark.runtime import storage

Layouts = list[tuple[storage.Entry, TextLayout]]

# Spark's parts hold the UUID of their write. Those of MapReduce and Hive have a folder to themselves.
_PART_NAME = re.compile(r"(?:part-(?:[mr]-)?\d{5,}(?:-(?P<write>[0-9a-f-]{36})[.-]c\d+)?|\d{6}_\d+)(?P<suffix>\..*)?")
_COLUMN_NAME = "^[^0-9]+[012]?$"  # src or node1, but no number, hash or account code
_SAMPLE_FILES = 3
_FEW_FILES = 16  # opening so few costs less than a pass that may be in vain


class Unlike(Exception):
    """Some file does not have the layout that was presumed."""


def known_layouts(source: Source, options: ReadOptions, node_list: bool) -> Layouts:
    """The layout of each file with rows."""
    return _sampled(source, _writes(source), options, node_list) or sniff_all(source, options, node_list)


def presumed_layouts(source: Source, options: ReadOptions, node_list: bool) -> Layouts | None:
    """One layout for all the files. None if they are few, or if a pass over their rows could not confirm it."""
    opened = sum(min(len(parts), _SAMPLE_FILES) for parts in _writes(source))
    suffixes = {os.path.splitext(file.name)[1].rstrip("0123456789") for file in source.files}
    if opened <= _FEW_FILES or len(suffixes) > 1 or options.where or source.format not in ("text", "json"):
        return None
    layouts = _sampled(source, [source.files], options, node_list)
    if not layouts:
        return None
    layout = dict(layouts)[max(dict(layouts), key=lambda file: file.size)]
    if any(other is not layout and other != layout for _, other in layouts):
        return None
    if layout.format == "text" and not (layout.header_repeats and layout.lead == (layout.header,)):
        named = (all(re.match(_COLUMN_NAME, id) for id in ids) for ids in zip(*layout.sample_ids, strict=False))
        if layout.lead or any(named):
            return None
        # A comment may hold a header, so here it counts as a bad row.
        layout = replace(layout, comments=replace(layout.comments, doubtful=layout.comments.pattern))
    return [(file, layout) for file, _ in layouts]


def may_be_header(ids: Sequence[Column]) -> Column:
    return reduce(and_, (id.rlike(_COLUMN_NAME) for id in ids))


def _writes(source: Source) -> list[Sequence[storage.Entry]]:
    writes: dict[Hashable, list[storage.Entry]] = defaultdict(list)
    for file in source.files:
        part = _PART_NAME.fullmatch(file.name)
        writes[(part["write"] or os.path.dirname(file.path), part["suffix"]) if part else file].append(file)
    return list(writes.values())


def _sampled(
    source: Source, groups: Sequence[Sequence[storage.Entry]], options: ReadOptions, node_list: bool
) -> Layouts | None:
    """The two largest files of each group speak for the others. None if they disagree.

    The first file is always opened too, because it alone may hold the header.
    """
    later = [sorted(files[1:], key=lambda file: -file.size) for files in groups if len(files) > _SAMPLE_FILES]
    unseen = {file for files in later for file in files[2:]}
    seen = tuple(file for file in source.files if file not in unseen)
    layouts = dict(sniff_all(replace(source, files=seen), options, node_list))
    for largest, second, *others in later:
        layout = layouts.get(largest)
        if layout is None or layout != layouts.get(second) or layout.declared.rows:
            return None
        layouts |= dict.fromkeys(others, layout)
    return [(file, layouts[file]) for file in source.files if file in layouts]
