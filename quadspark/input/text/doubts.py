"""What the head of an edge list leaves in doubt. The file is read in the usual way, with a warning that has the fix."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

from quadspark.input.options import ReadOptions
from quadspark.input.rows.columns import ID_ROLES, ColumnRoles
from quadspark.input.rows.values import INTEGER, is_number

Body = Sequence[list[str]]

_NULLS = {"NA", "N/A", "#N/A", "NaN", "nan", "NULL", "null", "None", "<NA>"}
_LONG_COUNT = 30  # so many sources in a row seldom have exactly one edge each
_MANY_RATINGS = 150
_SCORES = {spelled for half in range(21) for spelled in (f"{half / 2:g}", f"{half / 2:.1f}")}


def of_columns(name: str, body: Body, columns: ColumnRoles, options: ReadOptions) -> Iterator[str]:
    """Without a header: whether a time or a row number stands before the ends, or a relation between them."""
    rows = [row for row in body if len(row) > 2]
    if options.src is not None or options.dst is not None or 2 in columns.roles.values() or len(rows) < 4:
        return
    first, second, third = ([row[at] for row in rows] for at in range(3))
    recur = overlap(first, third) > 0.3 or (len(set(third)) > 20 and 2 * len({*first} & {*third}) > len(set(first)))
    are_named_relations = recur and 4 * len(set(second)) <= len(rows) and not any(map(is_number, second))
    if are_named_relations or _are_numbered_triples(first, second, third):
        yield (
            f"The ends of the edges in {name} are taken from columns 1 and 2, but column 2 looks like a relation. "
            "If it is, pass --src 1 --dst 3; if not, --src 1 --dst 2."
        )
    shared = overlap(second, third)
    loops = sum(map(str.__eq__, second, third)) > len(rows) / 10
    comparable = 3 * len(set(third)) >= len(set(second))  # ratings from 1 to 5 are ids too, but only a few
    if counts_up(first) and all(map(str.isdecimal, second + third)):
        repeats = len(set(second)) <= 0.7 * len(rows) or any(map(str.__eq__, first, second))
        likely = (shared >= 0.2 and repeats) or (len(rows) >= _LONG_COUNT and len(set(third)) > 10 and repeats)
    else:
        in_order = all(map(is_number, first)) and _never_falls(first)
        likely = shared > max(4 * overlap(first, second), 0.05 if in_order else 0.3) and comparable
    if likely and not loops:
        yield (
            f"The ends of the edges in {name} are taken from columns 1 and 2, but column 1 looks like a time or a row "
            "number. If it is, pass --src 2 --dst 3; if not, --src 1 --dst 2."
        )


def of_ratings(name: str, body: Body, delimiter: str, options: ReadOptions) -> Iterator[str]:
    """Without a header: whether numbered users rate numbered items, as in the files of MovieLens."""
    if options.bipartite or options.directed or len(body) < _LONG_COUNT or min(map(len, body)) < 3:
        return
    if not all(id.isdecimal() for row in body for id in row[:2]) or not all(row[2] in _SCORES for row in body):
        return
    (commonest, _), *others = Counter(float(row[2]) for row in body).most_common()
    pairs = {(int(row[0]), int(row[1])) for row in body}
    users, items = zip(*pairs, strict=True)
    may_share_ids = max(min(users), min(items)) <= min(max(users), max(items))
    are_mutual = sum(pair[::-1] in pairs for pair in pairs if pair[0] != pair[1]) > len(pairs) / 2
    # User 7 may rate item 7, but no one has a tie to themselves.
    has_loops, item_counts = any(map(int.__eq__, users, items)), Counter(items)
    avoids_loops = not has_loops and sum(item_counts[user] for user in users) > 2 * len(pairs)
    top = 5 if all(float(row[2]) <= 5 for row in body) else 10
    has_times = all(row[3:] and re.fullmatch(r"[0-9]{9,13}(\.0)?", row[3]) for row in body)
    # Counts, which also run from 1, are mostly 1.
    are_stars = commonest > top / 2 and (len(body) >= _MANY_RATINGS or has_loops) and not avoids_loops
    if (
        len(others) > 1
        and may_share_ids
        and not are_mutual
        and (delimiter == "::" or (has_times and top == 5) or are_stars)
    ):
        yield (
            f"{name} looks like ratings, and user 1 and item 1 are taken as the same node. "
            "If they are different nodes, pass --bipartite; if not, --src 1 --dst 2."
        )


def of_first_row(name: str, body: Body, row_count: Callable[[], int], whole: bool) -> Iterator[str]:
    """`row_count` counts the rows of the head, of which `body` has the first."""
    first, ids = body[0], [id for row in body[1:] for id in row[:2]]
    if len(body) < 4 or len(first) not in (2, 3) or not all(re.fullmatch("[0-9]{1,18}", id) for id in first + ids):
        return
    *nodes, edges = map(int, first)
    largest = max(map(int, ids))
    if max(nodes) < largest:
        return
    if whole:
        fits = row_count() - 1 in (edges, 2 * edges if edges > largest else edges)
    else:
        fits = edges > max(largest, row_count()) and (len(first) == 2 or len(body[1]) == 2 or nodes[0] == nodes[1])
    if fits:
        yield (
            f"The first line of {name}, '{' '.join(first)}', is read as an edge, but looks like a size: the numbers "
            "of nodes and edges. If it is, pass --header; if not, --no-header."
        )


def of_ids(name: str, body: Body, columns: ColumnRoles) -> Iterator[str]:
    """Whole numbers that a spreadsheet, pandas or R has spoiled."""
    ends = [[row[at] for row in body if row[at:] and row[at]] for role, at in columns.roles.items() if role in ID_ROLES]
    floats = [end[0] for end in ends if end and all(re.fullmatch(r"[0-9]+\.0", id) for id in end)]
    if floats and any(end and all(map(str.isdecimal, end)) for end in ends):
        yield (
            f"Only one end in {name} has ids such as {floats[0]}. Ids are text, so that is not the node "
            f"{floats[0].removesuffix('.0')}. If it should be, save both columns as integers."
        )
    others = [id for end in ends for id in end if not re.match(INTEGER, id)]
    if rounded := next((id for id in others if re.fullmatch(r"[1-9][.,]([0-9]{1,5}E|[0-9]{4,5}e)\+[0-9]+", id)), None):
        yield f"{name} has the id {rounded}, a rounded number that may stand for several nodes. Save ids as text."
    if others and _NULLS.issuperset(others) and 2 * len(others) < sum(map(len, ends)):
        yield f"Among the numbers in {name}, {others[0]} is read as a node. If it marks a missing id, drop those rows."


def of_weights(name: str, body: Body, columns: ColumnRoles) -> Iterator[str]:
    """A program that writes 2.883 as a decimal also writes 0.5 or 17.000."""
    at = columns.roles.get("weight")
    weights = [] if at is None else [row[at] for row in body if row[at:] and row[at]]
    dotted = [weight for weight in weights if "." in weight]
    grouped = all(re.fullmatch(r"0|[1-9][0-9]{0,2}(\.[0-9]{3})?", weight) for weight in weights)
    if grouped and 0 < len(dotted) < len(weights):
        yield (
            f"The weight {dotted[0]} in {name} is read as a decimal, but the point may mark thousands. "
            "If it does, pass --decimal ','; if not, --decimal '.'."
        )


def overlap(first: Sequence[str], second: Sequence[str]) -> float:
    """The share of their distinct values that two columns have in common."""
    return len(set(first) & set(second)) / len({*first, *second})


def counts_up(column: Sequence[str]) -> bool:
    numbers = all(re.fullmatch("[0-9]{1,18}", field) for field in column)
    return numbers and all(int(a) + 1 == int(b) for a, b in pairwise(column))


def _are_numbered_triples(first: Sequence[str], second: Sequence[str], third: Sequence[str]) -> bool:
    """Whether columns 1 and 3 draw on one range of numbers, and column 2 on a much smaller one."""
    if len(first) < _LONG_COUNT or not all(re.fullmatch("[0-9]{1,18}", field) for field in (*first, *second, *third)):
        return False
    heads, relations, tails = ({int(field) for field in column} for column in (first, second, third))
    # In a file that is sorted by its heads, the first rows show only the least of those.
    entities = [tails] if _never_falls(first) else [heads, tails]
    have_one_range = max(heads) <= 2 * max(tails) and all(max(tails) <= 2 * max(own) for own in entities)
    are_fewer = all(2 * max(relations) <= max(own) and len(relations) < len(own) for own in entities)
    # Many relations repeat little in so few rows. But then the weights of a sorted list would look the same.
    are_far_fewer = 8 * max(relations) <= max(tails) and not _never_falls(first)
    repeat = (2 * len(relations) <= len(second) or are_far_fewer) and not _never_falls(second)
    return have_one_range and are_fewer and repeat and 2 * min(tails) < max(tails) and not _never_falls(third)


def _never_falls(numbers: Sequence[str]) -> bool:
    return all((len(a), a) <= (len(b), b) for a, b in pairwise(number.partition(".")[0] for number in numbers))
