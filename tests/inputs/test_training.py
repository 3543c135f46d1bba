import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import GridSearchCV, GroupKFold

from riaft import survival_target
from riaft._inputs import check_training
from riaft.exceptions import DataWarning
from tests.common import IGNORE_CONVERGENCE, aft, probit, study
from tests.inputs.registry import X, Y, messages, set_up

pytestmark = pytest.mark.filterwarnings(IGNORE_CONVERGENCE)

SHEET = X.join(Y).assign(offset=X.age / 100).reindex([*range(300), -1, *range(300, 603)])
BLANK = r"blank in 4 rows \(positions 300, 601, 602, 603\)"


@pytest.fixture(scope="module")
def clean():
    return study().fit(X, Y).effect().draws


@pytest.mark.parametrize(
    "form",
    [
        lambda X, y: (X, y),
        lambda X, y: (X.fillna({"arm": " "}), y.assign(dead=y.dead == 1)),
        lambda X, y: (X, survival_target(y.months, y.dead)),
        lambda X, y: (pl.from_pandas(X), pl.from_pandas(y)),
        lambda X, y: (X.to_numpy().tolist(), y.to_numpy()),
    ],
)
def test_blank_rows_are_dropped(form, clean):
    with pytest.warns(DataWarning, match=BLANK) as caught:
        fitted = study(1, 2).fit(*form(SHEET[X.columns], SHEET[Y.columns]))
    assert len(caught) == 1
    assert_array_equal(fitted.effect().draws, clean)


def test_blank_rows_leave_offsets_classes_and_groups_too():
    table, y = SHEET[X.columns], SHEET[Y.columns]
    with pytest.warns(DataWarning, match=BLANK):
        model = aft().fit(table, y, SHEET.offset)
    assert_array_equal(model.predict(X), aft().fit(X, Y, X.age / 100).predict(X))
    with pytest.warns(DataWarning, match=BLANK):
        model = probit().fit(table, SHEET.dead)
    assert_array_equal(model.predict_proba(X), probit().fit(X, Y.dead).predict_proba(X))
    search = GridSearchCV(aft(), {"k": [2]}, cv=GroupKFold(2))
    with pytest.warns(DataWarning, match=BLANK):
        fitted = study(outcome_model=search).fit(table, y, groups=SHEET.site)
    assert fitted.outcome_model_.best_score_ > 0.6


def test_blank_rows_keep_their_place_at_predict():
    model = aft().fit(X, Y)
    with pytest.warns(DataWarning, match=BLANK):
        risk = model.predict(SHEET[X.columns])
    np.testing.assert_allclose(risk[SHEET.age.notna()], model.predict(X))


def test_rows_that_are_blank_on_one_side_stay():
    empty = X.mask(X.age > 80)
    assert not messages(check_training, empty, Y)
    assert len(check_training(empty, Y).frame) == len(X)
    with pytest.raises(ValueError, match=r"time .* is missing"):
        set_up(X, survival_target(Y.months.mask(X.age > 80), Y.dead.mask(X.age > 80)))


def table_to_save():
    rng = np.random.default_rng(2)
    table = X.assign(
        arm=(X.arm == "B").astype(int),
        site=X.site.map("H{}".format),
        psa=pd.Series(rng.lognormal(size=600)).round(2).mask(rng.random(600) < 0.1),
        stage=pd.Series(rng.choice(["1", "2", "3A", "4B"], 600)).mask(rng.random(600) < 0.1),
        smoker=rng.random(600) < 0.3,
        status=np.where(Y.dead, "Dead", "Alive"),
        dead=Y.dead,
        months=Y.months.mask(X.index < 3, 0),
    )
    return table[:200]


FILES = {
    "csv": (lambda table, path: table.to_csv(path, index=False), pd.read_csv),
    "xlsx": (lambda table, path: table.to_excel(path, index=False), pd.read_excel),
    "dta": (lambda table, path: table.to_stata(path, write_index=False), pd.read_stata),
    "xpt": (
        lambda table, path: pyreadstat.write_xport(table, path, file_format_version=5),
        pd.read_sas,
    ),
    "parquet": (lambda table, path: table.to_parquet(path), pd.read_parquet),
}


@pytest.mark.filterwarnings("ignore:y has times of zero", "ignore:The default value of 'enc")
@pytest.mark.parametrize("kind", FILES)
def test_a_table_gives_the_same_result_from_any_file(kind, tmp_path):
    def result(table, status):
        X = table.drop(columns=["status", "dead", "months"])
        fitted = study().fit(X, table[[status, "months"]])
        assert fitted.treatments_.tolist() == [0, 1]
        return np.r_[fitted.effect("rmst", 24, reference=0).draws.ravel(), fitted.predict(X)]

    table, (write, read) = table_to_save(), FILES[kind]
    write(table, path := str(tmp_path / f"registry.{kind}"))
    expected = result(table, "dead")
    for status in ("dead", "status"):
        assert_array_equal(result(read(path), status), expected)
