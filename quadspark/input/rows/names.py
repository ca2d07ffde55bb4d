"""The names that people give to the columns of edge tables and node lists."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import product

Ends = tuple[int, int]


def _pairs(text: str) -> list[tuple[str, str]]:
    return re.findall(r"(\w+)/(\w+)", text)


_CERTAIN = _pairs("""
    src/dst src/dest src/tgt src/trg src/target source/target source/destination source/dest source/sink
""")
_LIKELY = _pairs("""
    from/to start/end head/tail origin/destination origin/dest sender/receiver sender/recipient caller/callee
    citing/cited follower/followee follower/followed parent/child subject/object bait/prey predator/prey ego/alter
    payer/payee left/right
""")
_FIRST_MODES = ("user", "customer", "author", "actor", "person", "member", "buyer", "reviewer", "drug", "plant")
_SHORT_TWO_MODES = _pairs("u/i uid/iid uid/mid uid/pid")
_SECOND_MODES = (
    *("item", "product", "movie", "film", "paper", "book", "song", "track", "artist", "business", "group", "event"),
    *("tag", "disease", "pollinator"),
)
_TWO_MODES = list(product(_FIRST_MODES, _SECOND_MODES))
# What follows the name of an end, or makes a pair of names with 1 and 2 or A and B.
_THINGS = (
    "node|vertex|id|user|protein|gene|interactor|name|person|author|actor|item|entity|account|member|page|station"
    "|airport|symbol|character|word|drug|player|team|species|col|column|ip|address|url|index"
)
WEIGHTS = {"weight", "weights", "w", "wt", "edgeweight", "value", "count", "score", "combinedscore", "rating", "amount"}
_TIMES_AND_KINDS = {"time", "timestamp", "ts", "date", "datetime", "day", "year", "createdat", "type", "label"}
RATINGS = {"rating", "ratings", "stars", "overall", "score"}
_PEOPLE = "friend|follow|partner|other|peer|trust|rate|contact|target|" + "|".join(_FIRST_MODES)
UNNAMED = {"", "unnamed0", "indexlevel0"}
ROW_NUMBERS = UNNAMED | {"id", "edgeid", "index", "key", "row"}
NODE_IDS = ("id", "nodeid", "node", "vertexid", "vertex", "name", "nodes", "ids", "label")


def plain(name: str) -> str:
    """A name without case, punctuation or the types of Neo4j and RecBole."""
    name = re.sub(r"(?i)^[^:]*:((?:START_|END_)?ID)(\(.*\))?$", r"\1", name.strip()[:200])
    name = re.sub(r"(?i):(int|long|float|double|string|date|(local)?datetime|token)$", "", name)
    return re.sub(r"[\W_]+", "", name.casefold())


def _split(name: str) -> tuple[str, str]:
    """The word that tells the end, and the rest: (from, nodeid) for FromNodeId, and (to, node) for node_to."""
    match = re.fullmatch(rf"((?:node|id|vertex|user)(?!id$|name$)(?=..))?(.+?)((?:{_THINGS})?(?:id)?)", plain(name))
    return (match[2], (match[1] or "") + match[3]) if match else ("", "")


def are_two_modes(src: str, dst: str) -> bool:
    words = _split(src)[0], _split(dst)[0]
    return words in _TWO_MODES or words[::-1] in _TWO_MODES or (plain(src), plain(dst)) in _SHORT_TWO_MODES


def may_rate(src: str, dst: str) -> bool:
    """Whether the first name is that of a person, and the second that of a thing."""
    return _split(src)[0] in _FIRST_MODES and not re.search(_PEOPLE, plain(dst))


def id_spaces(names: Sequence[str]) -> list[str]:
    """The kinds of node whose ids these columns hold, as Neo4j and LDBC name them.

    >>> id_spaces([":START_ID(Person)", "Tag.id", "since"])
    ['person', 'tag']
    """
    found = (re.fullmatch(r"(?i:[^:]*:(?:START_|END_)?ID)\((.+)\)|([A-Z][A-Za-z]{2,})\.id", name) for name in names)
    spaces = [(space[1] or space[2]).lower() for space in found if space]
    are_ends = named_ends(spaces) and not are_two_modes(*spaces[:2])  # as in Source.id and Target.id
    return [] if are_ends else spaces


def is_source(name: str) -> bool:
    return any(_split(name)[0] == src for src, _ in _CERTAIN + _LIKELY) or bool(re.fullmatch(rf"({_THINGS})[1a]", name))


def is_mode(name: str) -> bool:
    """Whether a name is usual for one kind of node in a two-mode graph."""
    return _split(name)[0] in _FIRST_MODES + _SECOND_MODES


def named_ends(names: Sequence[str]) -> list[Ends]:
    """The pairs of columns whose names mark the ends of an edge, wherever they stand. Several are a tie."""
    places: dict[str, dict[str, int]] = {}
    for index, (word, rest) in enumerate(map(_split, names)):
        places.setdefault(word, {}).setdefault(rest, index)

    def found(pairs: Sequence[tuple[str, str]]) -> list[Ends]:
        ends: list[Ends] = []
        for src, dst in ((places[a], places[b]) for a, b in pairs if a in places and b in places):
            # source_id goes with target_id, not with target_name.
            shared = sorted(src.keys() & dst.keys(), key=lambda rest: (not rest.endswith("id"), src[rest]))
            ends += [(src[shared[0]], dst[shared[0]])] if shared else product(src.values(), dst.values())
        return ends

    ends = found(_CERTAIN) or found(_LIKELY + _TWO_MODES) + numbered_ends(names)
    # A bare start and end are more often times, unless nothing else could be the ends.
    others = sum(not is_attribute(name) and plain(name) not in ROW_NUMBERS for name in names) > 2
    return [
        pair for pair in ends if not (others and (plain(names[pair[0]]), plain(names[pair[1]])) == ("start", "end"))
    ]


def numbered_ends(names: Sequence[str]) -> list[Ends]:
    """The first pair of names such as node1 and node2, or Interactor A and Interactor B."""
    places = {name: index for index, name in reversed(list(enumerate(map(plain, names))))}
    for name, index in sorted(places.items(), key=lambda place: place[1]):
        if match := re.fullmatch(rf"(.*(?:{_THINGS}))([1a])(id|name)?", name):
            partner = match[1] + {"1": "2", "a": "b"}[match[2]] + (match[3] or "")
            if name == "column1" and "column0" in places:  # polars and DuckDB count their columns from 0
                return [(places["column0"], index)]
            if partner in places:
                return [(index, places[partner])]
    return []


def is_attribute(name: str) -> bool:
    return plain(name) in WEIGHTS | _TIMES_AND_KINDS


def is_list(name: str) -> bool:
    return re.search("(?i)(?<![a-z])(features|feats|list|vector|embedding)(?![a-z])", name) is not None


def is_node_column(name: str) -> bool:
    usual = {*NODE_IDS, *_THINGS.split("|"), *_FIRST_MODES, *_SECOND_MODES}
    return plain(name) in usual or re.search(r"(?i)[_ ](id|name)$", name) is not None or _split(name)[0] in usual


def lookup(names: Sequence[str], wanted: str) -> list[int]:
    """The columns of that name, spelled exactly or else but for case and punctuation."""
    exact = [index for index, name in enumerate(names) if name == wanted]
    return exact or [index for index, name in enumerate(names) if plain(name) == plain(wanted) != ""]
