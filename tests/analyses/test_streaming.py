import numpy as np
import pandas as pd
import pytest

from quadspark.analyses.report.streaming import (
    THRESHOLDS,
    CumulativeDistribution,
    DegreeBins,
    LogLogHistogram,
    PearsonCorrelation,
    TopRows,
)


def test_a_distribution_is_exact_at_its_thresholds():
    values = np.concatenate([np.random.default_rng(0).random(500) ** 9, [0, 0, 0.5, 0.1, 1 / 3, 1e-30, 1, 1]])
    distribution = CumulativeDistribution()
    for batch in np.array_split(values, 7):
        distribution.add(batch)
    assert distribution.shares().tolist() == [(values <= threshold).mean() for threshold in THRESHOLDS]


def test_degree_bins_cover_every_degree_once():
    degrees = np.array([*range(50), 10**6, 2**40])
    bins = DegreeBins(())
    bins.add({"degree": degrees})
    table = bins.table()
    assert table["degree_from"].tolist()[:8] == [0, 1, 2, 3, 4, 6, 8, 12]
    for row in table.itertuples():
        inside = degrees[(row.degree_from <= degrees) & (degrees <= row.degree_to)]
        assert (row.nodes, row.degree) == (len(inside), inside.mean())
    assert table["nodes"].sum() == len(degrees)


def test_correlation_survives_a_large_offset_and_uneven_batches():
    random = np.random.default_rng(1)
    x = np.sort(random.integers(0, 9, 1000))
    y = x + random.normal(size=1000)
    correlation = PearsonCorrelation()
    for rows in np.split(np.arange(1000), [0, 1, 400, 400, 990]):
        correlation.add(x[rows] + 10**12, y[rows])
    assert correlation.pearson() == pytest.approx(np.corrcoef(x, y)[0, 1], rel=1e-12)


def test_a_constant_has_no_correlation():
    correlation = PearsonCorrelation()
    for size in (3, 7, 11):
        correlation.add(np.arange(size), np.full(size, 0.1))
    assert np.isnan(correlation.pearson())
    assert np.isnan(PearsonCorrelation().pearson())


def test_density_places_every_positive_pair():
    density = LogLogHistogram()
    density.add(np.array([1.0, 0.5, 0.5, 0.0, 0.3]), np.array([1e-300, 0.002, 0.002, 0.5, 0.0]))
    cells = density.table("unweighted", "weighted")
    assert cells["nodes"].tolist() == [1, 2]
    assert cells.iloc[1].tolist() == pytest.approx([0.5, 0.002, 2], rel=0.06)


@pytest.mark.parametrize("batches", [1, 5, 200])
def test_leaders_do_not_depend_on_order_or_batching(batches):
    ids = np.arange(200) + 2**62
    nodes = pd.DataFrame({"id": ids, "quadrangles": ids % 2, "score": ids % 3})
    leaders = TopRows("score", 5)
    for rows in np.array_split(np.random.default_rng(batches).permutation(200), batches):
        leaders.add(nodes.iloc[rows])
    assert leaders.rows["id"].tolist() == [node for node in ids.tolist() if node % 6 == 5][:5]
