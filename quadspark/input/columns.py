"""Which columns hold the ends, the weight and the time: by flag, by usual name, or by position."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from quadspark.errors import InputError
from quadspark.input.options import ReadOptions
from quadspark.progress import log

ID_ROLES = ("src", "dst", "id")

_DIRECTED = [
    pair.split("/")
    for pair in ["src/dst", "src/dest", "src/tgt", "src/trg", "src/target", "source/target", "source/destination", "source/dest", "source/sink", "from/to", "start/end", "head/tail", "origin/destination", "origin/dest", "sender/receiver", "sender/recipient", "caller/callee", "citing/cited", "follower/followee", "follower/followed", "parent/child", "subject/object", "bait/prey", "predator/prey", "ego/alter", "payer/payee", "left/right"]
]
_FIRST_MODES = "user customer author actor person member buyer reviewer drug plant"
_SECOND_MODES = "item product movie film paper book song track artist business group event tag disease pollinator"
_TWO_MODES = [(first, second) for first in _FIRST_MODES.split() for second in _SECOND_MODES.split()]
# What follows the name of an end, or makes a pair of names with 1 and 2 or A and B.
_THINGS = (
    "node|vertex|id|user|protein|gene|interactor|name|person|author|actor|item|entity|account|member|page|station"
    "|airport|symbol|character|word|drug|player|team|species|col|column|ip|address|url|index"
)
_WEIGHTS = {"weight", "weights", "w", "wt", "edgeweight", "value", "count", "score", "combinedscore", "rating"}
_WEIGHTS |= {"strength", "amount"}
_OTHERS = {"time", "timestamp", "ts", "date", "datetime", "day", "year", "type", "label", "relation", "createdat"}
_ROW_NUMBERS = {"", "unnamed0", "id", "edgeid", "index", "key", "row", "indexlevel0"}
_NODE_IDS = ["id", "nodeid", "node", "vertexid", "vertex", "name", "nodes", "ids", "label"]


@dataclass(frozen=True)
class Columns:
    names: tuple[str, ...]
    roles: dict[str, int]  # src, dst, weight, time; for a node list id, side

    def name(self, role: str) -> str:
        return self.names[self.roles[role]]

    @property
    def suggest_two_modes(self) -> bool:
        if "src" not in self.roles:
            return False
        src, dst = _stem(self.name("src")), _stem(self.name("dst"))
        return (src, dst) in _TWO_MODES or (dst, src) in _TWO_MODES

    @property
    def declare_two_modes(self) -> bool:
        """Neo4j gives each kind of node its own ids: :START_ID(Person), :END_ID(Movie)."""
        spaces = [re.search(r":(?:START|END)_ID\((.+)\)", self.names[index], re.I) for index in self.roles.values()]
        return len({space[1] for space in spaces if space}) == 2

    def announce(self, name: str, how: str) -> None:
        """Say in one line how an input was read, and hint at weights that were left out."""
        log.info("Read %s as %s; %s", name, how, ", ".join(f"{role} = {self.name(role)}" for role in self.roles))
        unused = [column for index, column in enumerate(self.names) if index not in self.roles.values()]
        weights = [column for column in unused if _plain(column) in _WEIGHTS]
        if weights and "src" in self.roles and "weight" not in self.roles:
            log.info("The column '%s' is not used. For weighted coefficients, pass --weight '%s'.", *weights[:1] * 2)


def numbered(width: int) -> tuple[str, ...]:
    return tuple(f"column {number}" for number in range(1, width + 1))


def _plain(name: str) -> str:
    """A name without case, punctuation or Neo4j's types."""
    name = re.sub(r"(?i).*:((?:START_|END_)?ID)(\(.*\))?$", r"\1", name.strip())
    name = re.sub(r"(?i):(int|long|float|double|string|date|datetime)$", "", name)
    return re.sub(r"[\W_]+", "", name.casefold())


def _stem(name: str) -> str:
    """user for user_id, from for FromNodeId and node_from."""
    stem = re.sub(rf"(?<=.)(?:{_THINGS})?(?:id)?$", "", _plain(name), count=1)
    return re.sub(r"^(?:node|id|vertex|user)(?=.{2})", "", stem)


def named_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """The columns whose names mark the two ends of an edge, wherever they stand."""
    for spell in (_plain, _stem):
        spelled = [spell(name) for name in names]
        for src, dst in [*_DIRECTED, *_TWO_MODES]:
            if src in spelled and dst in spelled:
                return spelled.index(src), spelled.index(dst)
    return numbered_ends(names)


def numbered_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """Names such as node1 and node2, or Interactor A and Interactor B."""
    plain = [_plain(name) for name in names]
    for index, name in enumerate(plain):
        if match := re.fullmatch(rf"(.*(?:{_THINGS}))([1a])(id|name)?", name):
            partner = match[1] + {"1": "2", "a": "b"}[match[2]] + (match[3] or "")
            if partner in plain:
                return index, plain.index(partner)
    return None


def is_attribute_name(name: str) -> bool:
    return _plain(name) in _WEIGHTS | _OTHERS


def is_node_list_header(names: Sequence[str]) -> bool:
    usual = {*_NODE_IDS, *_THINGS.split("|"), *_FIRST_MODES.split(), *_SECOND_MODES.split()}
    return any(_plain(name) in usual or _stem(name) in usual for name in names)


def lookup(names: Sequence[str], wanted: str) -> list[int]:
    """The columns of that name, spelled exactly or else but for case and punctuation."""
    exact = [index for index, name in enumerate(names) if name == wanted]
    return exact or [index for index, name in enumerate(names) if _plain(name) == _plain(wanted) != ""]


def choose(source: str, names: Sequence[str], options: ReadOptions, not_ids: Collection[int] = ()) -> Columns:
    """The columns of an edge table. `not_ids` are those whose type rules them out as a guess."""
    given = {role: getattr(options, role) for role in ("src", "dst", "weight", "time")}
    roles = {role: _find(source, names, role, wanted) for role, wanted in given.items() if wanted is not None}
    missing = [role for role in ("src", "dst") if role not in roles]
    if missing:
        roles |= _guess_ends(source, names, roles, missing, not_ids)
    roles = {role: roles[role] for role in given if role in roles}
    for role in ("dst", "weight", "time"):
        for end in ("src", "dst"):
            if role != end and roles.get(role) == roles[end]:
                raise InputError(f"--{end} and --{role} are both '{names[roles[end]]}' in {source}. {_listed(names)}")
    return Columns(tuple(names), roles)


def choose_node_columns(names: Sequence[str]) -> Columns:
    plain = [_plain(name) for name in names]
    sides = {"side": plain.index("side")} if "side" in plain else {}
    others = [index for index, name in enumerate(plain) if name not in ("side", "", "unnamed0")] or [0]
    id_column = next((plain.index(name) for name in _NODE_IDS if name in plain), others[0])
    return Columns(tuple(names), {"id": id_column, **sides})


def _guess_ends(
    source: str, names: Sequence[str], roles: dict[str, int], missing: list[str], not_ids: Collection[int]
) -> dict[str, int]:
    free = [index for index in range(len(names)) if index not in roles.values()]
    if len(free) < len(missing):
        raise InputError(f"{source} has too few columns for the two ends of an edge. {_listed(names)}")
    if ends := named_ends(names):
        guess = [index for index in ends if index in free]
        for index in guess:
            _find(source, names, "src", names[index])  # refuses a name that stands twice
    elif tuple(names) == numbered(len(names)) or all(name.isdigit() for name in names):
        guess = free[: len(missing)]
    else:
        guess = free
        for unlikely in (
            not_ids,
            [index for index in free if is_attribute_name(names[index])],
            [index for index in free if _plain(names[index]) in _ROW_NUMBERS],
        ):
            if len(kept := [index for index in guess if index not in unlikely]) >= len(missing):
                guess = kept
    if len(guess) != len(missing):
        flags = " and ".join(f"--{role}" for role in missing)
        raise InputError(
            f"Cannot tell which columns of {source} are the ends of an edge: pass {flags}. {_listed(names)}"
        )
    return dict(zip(missing, guess, strict=True))


def _find(source: str, names: Sequence[str], role: str, wanted: str | int) -> int:
    named = lookup(names, wanted) if isinstance(wanted, str) else []
    if len(named) > 1:
        raise InputError(f"{source} has {len(named)} columns named '{wanted}'. Give --{role} as a position instead.")
    if named:
        return named[0]
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(f"{source} has no column '{wanted}' for --{role}. {_listed(names)}")


def _listed(names: Sequence[str]) -> str:
    if tuple(names) == numbered(len(names)):
        return f"It has no header, and its columns are numbered 1 to {len(names)}."
    more = f" and {len(names) - 30} more" if len(names) > 30 else ""
    return f"Its columns are: {', '.join(name[:60] for name in names[:30])}{more}."
