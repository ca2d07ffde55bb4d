"""The networks on their first two principal components, with and without the quadrangle features."""

from __future__ import annotations

import itertools
from collections.abc import Collection

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from quadspark.analyses.classification.kmeans import BY_INERTIA, FEATURE_SETS, Classification, KMeansFit
from quadspark.analyses.style import INK, MUTED, shortened
from quadspark.runtime.progress import log

PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#7246b8", "#8c6d31", "#b5bd00", "#777777")
MARKERS = "os^DvP*X<>ph"
LONGEST_NAME = 32
# Where a name may go, nearest first: points from its network, and degrees from the right.
NAME_PLACES = list(
    itertools.product((7, 18, 32, 48, 66, 86, 110), (0, 180, 35, -35, 145, -145, 90, -90, 65, -65, 115, -115))
)


def pca_figure(
    result: Classification, feature_sets: Collection[str] = FEATURE_SETS, inches: tuple[float, float] = (14, 6.4)
) -> Figure:
    """A panel for each set of features. Colour is the cluster of lowest inertia, and shape is the label."""
    figure = Figure(figsize=inches)
    FigureCanvasAgg(figure)
    labels = list(result.networks.get("label", [""] * len(result.networks)))
    shapes = dict(zip(sorted(set(labels)), itertools.cycle(MARKERS)))
    v_measures = {row["features"]: row["v_measure"] for row in result.scores() if row["chosen_by"] == BY_INERTIA}
    fits = [(features, result.fits[features]) for features in feature_sets]
    panels = list(zip(figure.subplots(1, len(fits), squeeze=False)[0], fits, strict=True))
    for axes, (features, fit) in panels:
        _scatter(axes, fit, [shapes[label] for label in labels])
        score = f" (V-measure {v_measures[features]:.3f} at lowest inertia)" if v_measures else ""
        axes.set_title(features.replace("_quadrangles", " the quadrangle features").capitalize() + score)
    keys = [_key("o", _colour(cluster), f"cluster {cluster}") for cluster in range(1, result.clusters + 1)]
    keys += [_key(shape, "white", shortened(label, LONGEST_NAME), INK) for label, shape in shapes.items() if label]
    figure.legend(handles=keys, loc="outside right center", ncols=len(keys) // 28 + 1)

    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # the names are placed for this layout
    names = [shortened(name, LONGEST_NAME) for name in result.networks["network"]]
    unnamed = max(_name(axes, fit.plane, names) for axes, (_, fit) in panels)
    if unnamed:
        log.warning("The plot has no room to name %d of the networks. The table of clusters has them all.", unnamed)
    return figure


def _scatter(axes: Axes, fit: KMeansFit, shapes: list[str]) -> None:
    for point, cluster, shape in zip(fit.plane, fit.clusters[BY_INERTIA], shapes, strict=True):
        axes.plot(*point, shape, color=_colour(cluster), markersize=9, markeredgecolor="white", zorder=3)
    for axis, component, share in zip((axes.xaxis, axes.yaxis), (1, 2), fit.explained, strict=True):
        axis.set_label_text(f"principal component {component} ({share:.0%} of the variance)")
    axes.margins(0.2, 0.12)


def _name(axes: Axes, points: np.ndarray, names: list[str]) -> int:
    """Write each name in the nearest free place. Returns how many found none."""
    centres = axes.transData.transform(points)
    taken = [Bbox([centre - 6, centre + 6]) for centre in centres]
    unnamed = 0
    for point, name in zip(points, names, strict=True):
        text = axes.annotate(name, point, (0, 0), textcoords="offset points", fontsize=9, va="center")
        for distance, degrees in NAME_PLACES:
            x, y = np.cos(np.radians(degrees)) * distance, np.sin(np.radians(degrees)) * (distance + 4)
            text.set(position=(x, y), horizontalalignment="left" if x > 1 else "right" if x < -1 else "center")
            box = text.get_window_extent().padded(1)
            if axes.bbox.contains(*box.min) and axes.bbox.contains(*box.max) and not box.count_overlaps(taken):
                taken.append(box)
                if distance > NAME_PLACES[0][0]:
                    line = {"arrowstyle": "-", "color": MUTED, "linewidth": 0.5, "shrinkA": 0 if abs(x) > 1 else 6}
                    axes.annotate("", point, (x, y), textcoords="offset points", arrowprops=line, zorder=2)
                break
        else:
            text.remove()
            unnamed += 1
    return unnamed


def _colour(cluster: int) -> str:
    return PALETTE[(cluster - 1) % len(PALETTE)]


def _key(shape: str, colour: str, text: str, edge: str = "white") -> Line2D:
    return Line2D([], [], linestyle="", marker=shape, color=colour, markeredgecolor=edge, markersize=8, label=text)
