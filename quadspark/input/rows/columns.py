"""Which columns hold the ends, the weight and the time: by flag, by usual name, or by position."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from shlex import quote

from quadspark.edges import SIDES, is_key, key_roles
from quadspark.errors import InputError
from quadspark.input.options import ReadOptions
from quadspark.input.rows.matrix import are_positions
from quadspark.input.rows.names import (
    NODE_IDS,
    RATINGS,
    ROW_NUMBERS,
    UNNAMED,
    WEIGHTS,
    are_two_modes,
    id_spaces,
    is_attribute,
    lookup,
    may_rate,
    named_ends,
    plain,
)
from quadspark.runtime.progress import log

ID_ROLES = ("src", "dst", "id")
EDGE_TYPE = "edge_type"  # the role of Gephi's column Type, which says of each edge whether it has a direction
UNDIRECTED = ("undirected", "mutual")
_MOST_ATTRIBUTES = 6  # a list of edges with more columns than this has names for them


@dataclass(frozen=True)
class ColumnRoles:
    names: tuple[str, ...]
    roles: dict[str, int]  # src, dst, weight, time, by0, by1, ..., edge_type; for a node list id, side
    folders: dict[str, str] = field(default_factory=dict)  # the roles that a key=value folder fills, with their keys

    def name(self, role: str) -> str:
        return self.folders[role] if role in self.folders else self.names[self.roles[role]]

    @property
    def by(self) -> tuple[str, ...]:
        """The names that the keys get in a result. A column without a name is called as --where calls it."""
        roles = key_roles([role for role in (*self.roles, *self.folders) if is_key(role)])
        keys = [(self.name(role), self.roles.get(role, 0) + 1) for role in roles]
        return tuple(f"column{number}" if name in ("", f"column {number}") else name for name, number in keys)

    @property
    def end_names(self) -> tuple[str, ...]:
        return tuple(self.name(end) if end in self.roles else end for end in SIDES)

    @property
    def suggest_two_modes(self) -> bool:
        if "src" not in self.roles:
            return False
        ends = [self.name("src"), self.name("dst")]
        are_ratings = any(plain(name) in RATINGS for name in self.names) and may_rate(*ends)
        return are_two_modes(*ends) or are_ratings or len(set(id_spaces(ends))) == 2

    @property
    def declare_two_modes(self) -> bool:
        """Neo4j gives each kind of node its own ids: :START_ID(Person), :END_ID(Movie)."""
        spaces = [re.search(r":(?:START|END)_ID\((.+)\)", self.names[index], re.I) for index in self.roles.values()]
        return len({space[1] for space in spaces if space}) == 2

    def announce(self, name: str, how: str, numbers_third: bool = False) -> None:
        """Say in one line how an input was read, and hint at weights that were left out."""
        named = [*self.roles, *self.folders]
        roles = ", ".join(f"{flag(role)} = {self.name(role)}" for role in named if self.name(role) != role)
        log.info("Read %s as %s", name, f"{how}; {roles}" if roles else how)
        if "src" not in self.roles or "weight" in named:
            return
        unused = [column for index, column in enumerate(self.names) if index not in self.roles.values()]
        candidates = [column for column in unused if plain(column) in WEIGHTS]
        if weight := min(candidates, key=lambda column: "weight" not in plain(column), default=None):
            log.info("The column '%s' is not used. For weighted coefficients, pass --weight %s", weight, quote(weight))
        elif numbers_third and "column 3" in unused:
            log.info("Column 3 holds numbers and is not used. If they are weights, pass --weight 3")


def flag(role: str) -> str:
    return "by" if is_key(role) else role.replace("_", " ")


def numbered(width: int) -> tuple[str, ...]:
    return tuple(f"column {number}" for number in range(1, width + 1))


def choose(source: str, names: Sequence[str], options: ReadOptions, not_ids: Collection[int] = ()) -> ColumnRoles:
    """The columns of an edge table. `not_ids` are those whose type rules them out as a guess."""
    given = options.columns()
    folders = {
        role: options.folder_keys[found[0]]
        for role, wanted in given.items()
        if role not in ID_ROLES and isinstance(wanted, str) and not lookup(names, wanted)
        if (found := lookup(options.folder_keys, wanted))
    }
    given = {role: wanted for role, wanted in given.items() if role not in folders}
    if (
        options.folder_keys
        and options.src is None
        and named_ends([*names, *options.folder_keys])
        and not named_ends(names)
    ):
        raise InputError(
            f"An end of the edges of {source} is in the name of a folder, which only Parquet and ORC files may have. "
            "Save it as a column. If the files hold both ends, pass --src and --dst."
        )
    roles = {role: _find(source, names, flag(role), wanted) for role, wanted in given.items() if wanted is not None}
    missing = [role for role in ("src", "dst") if role not in roles]
    if missing:
        roles |= _guess_ends(source, names, roles, missing, not_ids)
    roles = {role: roles[role] for role in given if role in roles}
    for one, other in combinations(roles, 2):
        if roles[one] == roles[other] and (one in ID_ROLES or "time" not in (one, other)):
            both = f"--{flag(one)} and --{flag(other)} are both '{names[roles[one]]}'"
            raise InputError(f"{both} in {source}. {_listed(names)}")
    types = [at for at in lookup(names, "Type") if at not in (*not_ids, roles["src"], roles["dst"])]
    if options.directed and len(types) == 1:
        roles[EDGE_TYPE] = types[0]
    return ColumnRoles(tuple(names), roles, folders)


def doubt_numbered_columns(source: str, names: Sequence[str], row_count: int, options: ReadOptions) -> None:
    """For the tables that are read only as lists of edges. Many numbered columns are more likely a saved matrix."""
    numbers = [name for name in names if plain(name) not in UNNAMED]
    if options.src is not None or options.dst is not None or len(numbers) < 4:
        return
    if all(map(str.isdecimal, numbers)) or are_positions(numbers):
        fix = "For a list of edges, pass --src and --dst. Save a matrix as CSV, or with a row for each edge."
        if row_count == len(numbers):
            raise InputError(f"{source} looks like an adjacency matrix, with {row_count} rows and columns. {fix}")
        if len(numbers) > _MOST_ATTRIBUTES:
            log.warning("Reading %s as a list of edges, though it could be a matrix. " + fix, source)


def choose_node_columns(names: Sequence[str], likely_name: str | None = None) -> ColumnRoles:
    """The ids are in the column `id`, or else in the likely one, or else in one with another usual name."""
    spelled = [plain(name) for name in names]
    sides = {"side": spelled.index("side")} if "side" in spelled else {}
    others = [index for index, name in enumerate(spelled) if name not in {"side", *UNNAMED}] or [0]
    preferred = ("id", plain(likely_name or "id"), *NODE_IDS)
    id_column = next((spelled.index(name) for name in preferred if name in spelled), others[0])
    return ColumnRoles(tuple(names), {"id": id_column, **sides})


def _guess_ends(
    source: str, names: Sequence[str], roles: dict[str, int], missing: list[str], not_ids: Collection[int]
) -> dict[str, int]:
    free = [index for index in range(len(names)) if index not in roles.values()]
    if len(free) < len(missing):
        raise InputError(f"{source} has too few columns for the two ends of an edge. {_listed(names)}")
    # A pair counts if the flags have left just the missing ends of it.
    pairs = [rest for ends in named_ends(names) if len(rest := [end for end in ends if end in free]) == len(missing)]
    if not pairs and len(missing) == 1:
        pairs = [[end] for ends in named_ends(names) if (end := ends[missing == ["dst"]]) in free]
    if pairs:
        # From and to may hold dates. Such a pair is taken only if no other columns could be the ends.
        unlikely = {*not_ids, *(at for at in free if is_attribute(names[at]) or plain(names[at]) in ROW_NUMBERS)}
        rivals = len(set(free) - unlikely) >= len(missing)
        pairs = [ends for ends in pairs if not set(ends) & set(not_ids)] or ([] if rivals else pairs)
        guess = [end for ends in pairs for end in ends]
        guess += [index for index in free if index not in guess and names[index] in map(names.__getitem__, guess)]
    elif tuple(names) == ("", "", "0"):  # a matrix that pandas has stacked
        guess = free[: len(missing)]
    elif tuple(names) == numbered(len(names)) or all(name.isdigit() for name in names):
        guess = free[: len(missing)]
        if len(free) > len(missing) and set(guess) & set(not_ids) and not names[0].isdigit():
            guess = []
    else:
        guess = free
        for ruled_out in (
            not_ids,
            [index for index in free if is_attribute(names[index])],
            [index for index in free if plain(names[index]) in ROW_NUMBERS],
        ):
            if len(kept := [index for index in guess if index not in ruled_out]) >= len(missing):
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
