"""Mean absolute error against the true propensities of the paper's main design."""

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression

from benchmarks.common import show
from riaft import MultinomialProbitBART
from riaft.datasets import make_clustered_survival


def errors(seed: int) -> dict[str, float]:
    data = make_clustered_survival(random_state=seed)
    X, arm = data.X.drop(columns="treatment"), data.X["treatment"]
    indicators = np.column_stack([X.drop(columns="cluster"), np.eye(20)[X["cluster"]]])
    models = {
        "probit BART": (MultinomialProbitBART("cluster", n_jobs=-1, random_state=seed), X),
        "logistic": (LogisticRegression(max_iter=1000), indicators),
        "boosting": (
            HistGradientBoostingClassifier(
                categorical_features=["cluster"], early_stopping=True, random_state=seed
            ),
            X,
        ),
    }
    truth = data.true_propensity.to_numpy()
    return {
        name: np.abs(model.fit(table, arm).predict_proba(table) - truth).mean()
        for name, (model, table) in models.items()
    }


if __name__ == "__main__":
    show({"seed": seed, **errors(seed)} for seed in (1000, 1001, 1002))
