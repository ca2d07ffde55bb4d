"""The paper's networks in a data folder, with the figures that each must give."""

from __future__ import annotations

import csv
import re
from dataclasses import dataclass
from pathlib import Path

from quadspark.errors import InputError

COUNTS = ("nodes", "edges", "self_loops", "quadrangles")
AVERAGES = ("paper_average_degree", "average_clustering", "average_closure", "average_i_quad", "average_o_quad")
WEIGHTED_FIGURES = ("nodes", "edges", "average_weighted_i_quad", "average_weighted_o_quad")
_WEIGHTED_ROW = re.compile(r"^\| *(\S+) *\| *(\d+) *\| *(\d+) *\| *([\d.e-]+) *\| *([\d.e-]+) *\|", re.MULTILINE)


@dataclass(frozen=True)
class Network:
    name: str
    file: Path
    expected: dict[str, float]
    category: str | None = None  # the weighted networks have none

    @property
    def weighted(self) -> bool:
        return self.category is None


def data_root(folder: Path) -> Path:
    """The folder that holds paper/ and weighted/. Naming paper/ itself will do."""
    for root in (folder, folder.resolve().parent):
        if (root / "paper" / "expected.tsv").is_file() and (root is folder or folder.resolve().name == "paper"):
            return root
    raise InputError(f"{folder} has no paper/expected.tsv. Name the data folder that docs/paper.md describes.")


def find_networks(root: Path, names: list[str] | None = None) -> list[Network]:
    networks = _unweighted(root / "paper") + _weighted(root)
    known = [network.name for network in networks]
    if unknown := [name for name in names or [] if name not in known]:
        raise InputError(f"Unknown network '{unknown[0]}'. Choose from: {', '.join(known)}.")
    chosen = [network for network in networks if not names or network.name in names]
    if missing := [str(network.file) for network in chosen if not network.file.is_file()]:
        raise InputError(f"The data folder lacks {', '.join(missing)}. Add it, or choose others with --networks.")
    return chosen


def _unweighted(folder: Path) -> list[Network]:
    path = folder / "expected.tsv"
    networks = []
    try:
        for row in csv.DictReader(path.read_text(encoding="utf-8").splitlines(), delimiter="\t"):
            expected = {name: int(row[name]) for name in COUNTS} | {name: float(row[name]) for name in AVERAGES}
            networks.append(Network(row["network"], folder / row["file"], expected, row["category"]))
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} lacks a column or a number ({error}). See docs/paper.md for its layout.") from error
    if not networks:
        raise InputError(f"{path} lists no network. See docs/paper.md for its layout.")
    return networks


def _weighted(root: Path) -> list[Network]:
    readme = root / "README.md"
    rows = _WEIGHTED_ROW.findall(readme.read_text(encoding="utf-8")) if readme.is_file() else []
    if not rows:
        raise InputError(f"{readme} has no table of the weighted networks. See docs/paper.md for its layout.")
    networks = []
    for file, nodes, edges, i_quad, o_quad in rows:
        expected = dict(zip(WEIGHTED_FIGURES, (int(nodes), int(edges), float(i_quad), float(o_quad)), strict=True))
        networks.append(Network(file.partition(".")[0], root / "weighted" / file, expected))
    return networks
