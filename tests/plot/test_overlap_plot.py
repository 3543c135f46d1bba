import numpy as np
import pandas as pd

from riaft.causal import Overlap
from tests.plot.reading import ARMS, headings, row_names, short_chains, spans

pytestmark = short_chains


def test_boxes_hold_the_quantiles_of_the_table(study):
    result = study.overlap()
    ax, table = result.plot(), result.summary()
    medians, places = ax.lines[0].get_data()
    boxes = [box.get_bbox().intervalx for box in ax.patches]
    np.testing.assert_allclose(medians, table["median"])
    np.testing.assert_allclose(boxes, table[["q25", "q75"]], rtol=1e-6)
    np.testing.assert_allclose(spans(ax.collections[0]), np.c_[table[["min", "max"]], places])
    assert headings(ax) == [f"Probability of {arm}" for arm in ARMS]
    assert row_names(ax, places) == [f"Received {arm}" for arm in table["received"]]
    filled = [box.get_facecolor() == ax.patches[0].get_facecolor() for box in ax.patches]
    assert filled == list(table["treatment"] == table["received"])


def test_with_many_arms_the_others_are_pooled():
    scores = np.random.default_rng(0).dirichlet(np.ones(8), 80)
    received = np.arange(80) % 8
    ax = Overlap(pd.DataFrame(scores), pd.Series(received)).plot()
    medians, places = ax.lines[0].get_data()
    expected = [np.median(scores[(received == a) == own, a]) for a in range(8) for own in (1, 0)]
    np.testing.assert_allclose(medians, expected)
    assert row_names(ax, places[-2:]) == ["Received 7", "Received another"]
