"""The propensity model: multinomial probit BART."""

from __future__ import annotations

from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassifierMixin

from ._base import BaseBART, takes_no_weights
from ._inputs import Encoder, Rows, check_classes, check_training
from ._posterior.blocks import allocate, chunks
from ._posterior.convergence_figures import class_shares
from ._posterior.draws import ProbitPosterior
from ._posterior.traces import Trace
from ._sampling.design import Design
from ._sampling.priors import probit_prior
from ._sampling.problems import ProbitProblem
from ._sampling.runner import Stacked
from ._utils.arguments import check_count
from ._utils.parallel import Verbose
from ._utils.types import Floats


class MultinomialProbitBART(ClassifierMixin, BaseBART):
    """Classifier in which each class has a sum of trees, and the largest utility wins.

    Class j has the utility ``g_j(x) + u_j[cluster] + N(0, 1)``. No class is a baseline, so the
    model does not depend on how the classes are labelled.

    Parameters
    ----------
    cluster : str, int or None, default=None
        The column of `X` that holds the cluster, by label or position. With None there are no
        random intercepts.
    n_trees : int, default=100
        The number of trees for each class.
    k : float, default=2.0
        Shrinkage of the leaves: larger values give smoother fits. It only centres a prior, and
        each class learns its own shrinkage from there.
    tree_alpha : float, default=0.95
        The prior chance that a tree splits at its root.
    tree_beta : float, default=2.0
        At depth d that chance is ``tree_alpha * (1 + d) ** -tree_beta``.
    n_chains : int, default=4
        The number of independent chains.
    n_burn : int or "auto", default=1000
        The iterations that each chain discards at its start. "auto" discards 300, and under
        ``thin="auto"`` more for as long as the chains disagree.
    n_draws : int, default=250
        The draws that each chain keeps.
    thin : int or "auto", default=4
        The iterations for each kept draw. "auto" starts at 4 and goes on until the mean
        probabilities are precise enough, as in `RandomInterceptAFTBART`.
    categorical_features : list of str or int, or boolean mask, default=None
        Columns to treat as unordered levels, besides those of text or category type.
    n_jobs : int, default=None
        The chains, or blocks of rows, to work on at once. It never changes the result.
    random_state : int, Generator, RandomState or None, default=None
        An integer gives the same draws every time.
    verbose : "auto" or bool, default="auto"
        "auto" shows a progress bar in a terminal or notebook once a fit has taken two seconds.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The class labels, sorted.
    feature_importances_ : ndarray of shape (n_features_in_,)
        Each column's share of the splits.
    n_features_in_ : int
        The number of columns of `X`, the cluster included.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, if all are strings.

    Examples
    --------
    >>> from riaft import MultinomialProbitBART
    >>> from riaft.datasets import make_clustered_survival
    >>> X = make_clustered_survival(n_clusters=5, cluster_size=60, random_state=0).X
    >>> arm = X.pop("treatment")
    >>> model = MultinomialProbitBART("cluster", n_trees=20, random_state=0).fit(X, arm)
    >>> model.predict_proba(X).shape
    (300, 3)
    """

    _posterior: ProbitPosterior
    _class_shares: Floats
    classes_: NDArray[Any]

    def __init__(
        self,
        cluster: Any = None,
        *,
        n_trees: int = 100,
        k: float = 2.0,
        tree_alpha: float = 0.95,
        tree_beta: float = 2.0,
        n_chains: int = 4,
        n_burn: int | Literal["auto"] = 1000,
        n_draws: int = 250,
        thin: int | Literal["auto"] = 4,
        categorical_features: Any = None,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: Verbose = "auto",
    ) -> None:
        self.cluster = cluster
        self.n_trees = n_trees
        self.k = k
        self.tree_alpha = tree_alpha
        self.tree_beta = tree_beta
        self.n_chains = n_chains
        self.n_burn = n_burn
        self.n_draws = n_draws
        self.thin = thin
        self.categorical_features = categorical_features
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @takes_no_weights
    def fit(self, X: Any, y: ArrayLike) -> Self:
        """Sample the posterior.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
            Covariates and the cluster. Text, categories and missing values are used as they are.
        y : array-like of shape (n_samples,)
            Two or more classes.

        Returns
        -------
        self
        """
        self._check_settings()
        data = check_training(X, y)
        frame = data.frame
        classes, codes = check_classes(data.y, len(frame))
        data.check_columns([self.cluster])
        encoder = Encoder.fit(
            frame, cluster=self.cluster, categorical_features=self.categorical_features
        )
        design = Design.build(encoder, encoder.transform(frame))
        prior = probit_prior(self.n_trees, self.k, self.tree_alpha, self.tree_beta)
        problem = ProbitProblem.of(design, prior, codes[design.order])

        def watched(stacked: Stacked) -> Floats:
            return class_shares(
                ProbitPosterior(*stacked, self.n_chains, problem.centre), design.rows
            )

        posterior = ProbitPosterior(*self._sample(problem, watched), problem.centre)
        shares = class_shares(posterior, design.rows)
        self._set_fitted(encoder, posterior, classes_=classes, _class_shares=shares)
        return self

    def predict(self, X: Any) -> NDArray[Any]:
        """Predict the most probable class.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
            The columns of training. Clusters may be new.

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def predict_proba(self, X: Any) -> Floats:
        """Predict the posterior mean of each class's probability.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
        """
        rows = self._encode(X)

        def mean(block: Rows) -> Floats:
            total = np.zeros((len(self.classes_), len(block)))
            for draws in chunks(self._posterior.all_draws, len(block)):
                total += self._posterior.probabilities(block, draws).sum(axis=0, dtype=np.float64)
            return (total / total.sum(axis=0)).T

        return self._fill(np.empty((len(rows), len(self.classes_))), rows, mean)

    def sample_posterior(self, X: Any, n_draws: int | None = None) -> Floats:
        """Return draws of each class's probability.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
        n_draws : int, default=None
            How many draws to take, evenly spaced over all chains. By default, all of them.

        Returns
        -------
        ndarray of shape (n_draws, n_samples, n_classes)
        """
        rows, n_stored = self._encode(X), len(self._posterior)
        n_draws = n_stored if n_draws is None else check_count("n_draws", n_draws)
        if n_draws > n_stored:
            raise ValueError(f"n_draws is {n_draws}, but the model holds only {n_stored} draws.")
        draws = self._posterior.spaced_draws(n_draws)
        out = allocate(
            (n_draws, len(rows), len(self.classes_)), "Lower n_draws, or use predict_proba."
        )
        self._fill(
            out.transpose(1, 0, 2),
            rows,
            lambda block: self._posterior.probabilities(block, draws).transpose(2, 0, 1),
        )
        return out

    def _traces(self) -> dict[str, Trace]:
        posterior, classes = self._posterior, ("class", self.classes_.tolist())
        traces = {"mean_probability": Trace(self._class_shares, (classes,))}
        if posterior.has_clusters:
            # Only differences between the classes' intercepts are identified.
            effects = posterior.parameters["effects"]
            traces["cluster_sd"] = Trace(np.sqrt(posterior.cluster_variance[:, 0]))
            traces["cluster_effect"] = Trace(
                effects - effects.mean(axis=1, keepdims=True),
                (classes, ("cluster", self._encoder.clusters)),
            )
        return traces
