import numpy as np
import pandas as pd
import pytest

from riaft._inputs import column_position


@pytest.mark.parametrize("column", ["b", 1, np.int64(1), -1])
def test_columns_by_label_or_position(column):
    assert column_position(pd.DataFrame(columns=["a", "b"]), column, "cluster") == 1


@pytest.mark.parametrize("column", ["site", 2, -3])
def test_an_absent_column_lists_the_others(column):
    with pytest.raises(ValueError, match=r"cluster column .* 'a', 'b'.*set_output"):
        column_position(pd.DataFrame(columns=["a", "b"]), column, "cluster")


def test_integer_labels_are_used_unless_ambiguous():
    frame = pd.DataFrame(columns=[1, 2, 30])
    assert column_position(frame, 30, "cluster") == 2
    with pytest.raises(ValueError, match="ambiguous"):
        column_position(frame, 1, "cluster")


@pytest.mark.parametrize("column", [np.arange(3), ["a"], True])
def test_values_in_place_of_a_name(column):
    with pytest.raises(TypeError, match="label or position"):
        column_position(pd.DataFrame(columns=["a", "b"]), column, "cluster")
