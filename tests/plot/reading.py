"""Read back what a plot shows."""

import io
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

from tests.common import IGNORE_CONVERGENCE

ARMS = ["$10-$20", "_control", "<b>&new"]
SITES = ["_annex", "$a$", "<5 beds", *"defghi"]

# Whether short chains agree depends on the random stream, and has no bearing on the drawing.
short_chains = pytest.mark.filterwarnings(IGNORE_CONVERGENCE)


def rendered(ax):
    """The strings that reach the page. Mathematics comes out in pieces, and so does not match."""
    page = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(page, format="svg")
    return [node.text for node in ElementTree.fromstring(page.getvalue()).findall(".//{*}text")]


def unescaped(label):
    return label.replace(r"\$", "$")


def typed(text):
    return unescaped(text.get_text())


def legend(ax):
    return [typed(text) for text in ax.get_legend().get_texts()]


def row_names(ax, places):
    names = dict(zip(ax.get_yticks(), map(typed, ax.get_yticklabels()), strict=True))
    return [names[place] for place in places]


def headings(ax):
    return [typed(text) for text in ax.get_yticklabels() if text.get_fontweight() == "bold"]


def spans(collection):
    """The left end, right end and height of each horizontal line."""
    return np.array([[a[0], b[0], a[1]] for a, b in collection.get_segments()]).reshape(-1, 3)


def assert_forest(ax, table, series=0):
    """The rows hold the table's estimates and intervals, from the top down. Return their places."""
    estimates, places = ax.lines[series].get_data()
    np.testing.assert_allclose(estimates, table["estimate"])
    np.testing.assert_allclose(
        spans(ax.collections[series]), np.c_[table[["lower", "upper"]], places]
    )
    assert ax.yaxis_inverted()
    assert (np.diff(places) > 0).all()
    return places
