"""Five-fold concordance, integrated Brier score and CPU time on four data sets from SurvSet.

No model is tuned. scikit-survival's models get the cluster as dummy columns, and medians for
missing values. The Brier score runs from the 10th to the 80th percentile of time.
"""

import time
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import BaseEstimator
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.model_selection import StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sksurv.ensemble import GradientBoostingSurvivalAnalysis, RandomSurvivalForest
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.metrics import concordance_index_censored, integrated_brier_score
from sksurv.util import Surv
from SurvSet.data import SurvLoader
from threadpoolctl import threadpool_limits

from benchmarks.common import show
from riaft import RandomInterceptAFTBART

CLUSTERS = {"Dialysis": "fac_center", "GBSG2": None, "colon": None, "cancer": "fac_inst"}


def models(cluster: str | None) -> dict[str, BaseEstimator]:
    numbers = make_column_transformer(
        (
            OneHotEncoder(handle_unknown="ignore", sparse_output=False),
            make_column_selector(dtype_include="category"),
        ),
        remainder=make_pipeline(SimpleImputer(strategy="median"), StandardScaler()),
    )
    peers = {
        "ridge Cox": CoxPHSurvivalAnalysis(alpha=1.0),
        "random survival forest": RandomSurvivalForest(min_samples_leaf=15, random_state=0),
        "gradient boosting": GradientBoostingSurvivalAnalysis(random_state=0),
    }
    return {
        "riaft": RandomInterceptAFTBART(cluster, random_state=0, verbose=False),
        "riaft, flexible": RandomInterceptAFTBART(
            cluster, baseline="flexible", cluster_prior="half-t", random_state=0, verbose=False
        ),
        **{name: make_pipeline(numbers, peer) for name, peer in peers.items()},
    }


def score(
    model: BaseEstimator, X: pd.DataFrame, y: np.ndarray, train: np.ndarray, test: np.ndarray
) -> dict[str, float]:
    times = np.linspace(*np.quantile(y["time"], [0.1, 0.8]), 50)
    # A rare level may be missing from a training fold.
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=UserWarning):
        start = time.process_time()
        risk = model.fit(X.iloc[train], y[train]).predict(X.iloc[test])
        curves = np.array([curve(times) for curve in model.predict_survival_function(X.iloc[test])])
        taken = time.process_time() - start
    return {
        "concordance": concordance_index_censored(y["event"][test], y["time"][test], risk)[0],
        # The censoring weights come from all rows, so that they reach every test time.
        "Brier": integrated_brier_score(y, y[test], curves, times),
        "seconds": taken,
    }


def cross_validate(name: str, cluster: str | None) -> pd.DataFrame:
    X = SurvLoader().load_dataset(ds_name=name)["df"].drop(columns="pid")
    y = Surv.from_arrays(X.pop("event") == 1, X.pop("time"))
    folds = list(StratifiedKFold(5, shuffle=True, random_state=0).split(X, y["event"]))
    rows = []
    for label, model in models(cluster).items():
        scores = Parallel(-1)(delayed(score)(model, X, y, *fold) for fold in folds)
        rows.append({"data": name, "model": label, **pd.DataFrame(scores).mean()})
    return pd.DataFrame(rows)


def main() -> None:
    table = pd.concat([cross_validate(*item) for item in CLUSTERS.items()], ignore_index=True)
    show(table)
    losses = table.assign(concordance=-table["concordance"]).drop(columns="model")
    print("Mean ranks")
    show(losses.groupby("data").rank().groupby(table["model"], sort=False).mean().reset_index())


if __name__ == "__main__":
    main()
