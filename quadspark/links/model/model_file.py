"""A trained model as a JSON file, which holds numbers and names alone. docs/recommendations.md describes it."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any, NamedTuple

from quadspark.errors import InputError
from quadspark.links.model.ranker import INTERCEPT, TERMS, Ranker
from quadspark.output.whole_files import written_whole
from quadspark.runtime.credentials import redact
from quadspark.runtime.storage import filesystem, qualify

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

FORMAT, FORMAT_VERSION = "quadspark link model", 1
_MOST_BYTES = 1 << 20  # A model takes a few thousand.
_LARGEST_WEIGHT = 1e30


class SavedModel(NamedTuple):
    ranker: Ranker
    training: dict[str, Any]  # the size of the graph that it learned from, its settings, and its quality there


class ModelFile:
    def __init__(self, path: str, spark: SparkSession | None) -> None:
        self.path = qualify(path, spark)
        self._shown, self._files = redact(self.path), filesystem(self.path, spark)

    def read(self, bipartite: bool) -> SavedModel:
        """Read a model that is to be used on a graph of this kind."""
        stored = self._stored()
        if stored is None:
            raise InputError(f"There is no model at {self._shown}. `quadspark links predict --save-model` writes one.")
        if isinstance(version := stored.get("format_version"), int) and version > FORMAT_VERSION:
            raise InputError(
                f"The model {self._shown} has format {version}, which needs a newer quadspark. Upgrade it."
            )
        if not _is_whole(stored):
            raise InputError(f"The model {self._shown} is damaged. Copy it again, or train another with --save-model.")
        if (len(stored["sides"]) == 2) != bipartite:
            kind, fix = ("one-mode", "Leave out") if bipartite else ("bipartite", "Pass")
            raise InputError(f"The model {self._shown} is for {kind} graphs. {fix} --bipartite, or train another.")
        return SavedModel(Ranker(stored["sides"], stored["importance"]), stored["training"])

    def refuse_unless_replaceable(self, overwrite: bool) -> None:
        if self._stored() is not None and not overwrite:
            raise InputError(f"The model {self._shown} exists already. Choose another name, or pass --overwrite.")
        if self._files.exists(self.path) and self._stored() is None:
            raise InputError(f"{self._shown} exists and is no model, so it will not be replaced. Choose another name.")

    def write(self, model: SavedModel) -> None:
        stored = {"format": FORMAT, "format_version": FORMAT_VERSION, "training": model.training}
        with written_whole(self._files, self.path) as local, open(local, "w", encoding="utf-8") as file:
            json.dump(stored | model.ranker._asdict(), file, indent=1)

    def _stored(self) -> dict[str, Any] | None:
        """Return None unless the file says that it is a model, and only that much if it is cut short."""
        entry = self._files.stat(self.path)
        if entry is None or entry.is_folder:
            return None
        text = self._files.head(self.path, _MOST_BYTES)
        try:
            stored = json.loads(text)
        except (ValueError, RecursionError):
            return {} if f'"format": "{FORMAT}"'.encode() in text[:100] else None
        return stored if isinstance(stored, dict) and stored.get("format") == FORMAT else None


def _is_whole(stored: dict[str, Any]) -> bool:
    def is_pair(weights: Any) -> bool:
        is_numbers = isinstance(weights, list) and all(isinstance(weight, (int, float)) for weight in weights)
        return is_numbers and len(weights) == 2 and all(abs(weight) < _LARGEST_WEIGHT for weight in weights)

    def is_side(side: Any) -> bool:
        has_known_terms = isinstance(side, dict) and INTERCEPT in side and set(side) <= {*TERMS, INTERCEPT}
        return has_known_terms and all(map(is_pair, side.values()))

    sides = stored.get("sides")
    has_sides = isinstance(sides, list) and len(sides) in (1, 2) and all(map(is_side, sides))
    has_notes = all(isinstance(stored.get(name), dict) for name in ("training", "importance"))
    return stored.get("format_version") == FORMAT_VERSION and has_sides and has_notes
