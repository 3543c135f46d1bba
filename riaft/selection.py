"""Variable selection: a column's share of the splits, against its shares once it is shuffled."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted

from ._base import BaseBART, SavedEstimator, takes_no_weights
from ._inputs import as_frame, check_training, column_position, column_positions, take_columns
from ._inputs.columns import check_same_columns, feature_names
from ._utils.arguments import check_between, check_choice, check_count, check_run_settings
from ._utils.parallel import Monitor, Verbose, run_jobs
from ._utils.seeds import seed_sequence
from ._utils.types import Floats
from ._utils.warnings import silenced, warn
from .exceptions import RiaftWarning

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["PermutationSelector"]

THRESHOLDS = ("local", "global_max", "global_se")
# A shuffle leaves one row of each stratum in place on average, and that row keeps its signal.
_ROWS_PER_STRATUM = 5


class PermutationSelector(SelectorMixin, MetaEstimatorMixin, SavedEstimator):
    """Keep the columns that trees split on more often than they do with a permuted outcome.

    This is the method of Bleich et al. [1]_, made conditional on the columns that are always kept.

    Parameters
    ----------
    estimator : RandomInterceptAFTBART or MultinomialProbitBART
        It is fitted ``n_permutations + 1`` times. Give it few trees, about 20, so that columns
        compete for splits. Its cluster and its random slopes are always kept.
    keep : list of str or int, default=None
        Further columns to keep untested, such as the treatment.
    threshold : {"local", "global_max", "global_se"}, default="local"
        "local" tests each column against its own null shares. The other two limit the chance of
        any false selection: "global_max" with one threshold for all columns, and "global_se" with
        one number of standard deviations above each column's mean.
    alpha : float, default=0.05
        The chance of a false selection when no tested column matters: for each column under
        "local", and for all together otherwise.
    n_permutations : int, default=99
        At least ``1 / alpha - 1``, and at most 100,000.
    n_jobs : int, default=None
        The fits to run at once; by default the estimator's. It never changes the result.
    random_state : int, Generator, RandomState or None, default=None
        For the permutations and the fits; by default the estimator's.
    verbose : "auto" or bool, default="auto"
        "auto" shows a progress bar in a terminal or notebook once work has taken two seconds.

    Attributes
    ----------
    shares_ : ndarray of shape (n_features_in_,)
        Each column's share of the splits in the fit to the real data.
    null_shares_ : ndarray of shape (n_permutations, n_features_in_)
        The same in each fit to permuted data.
    thresholds_ : ndarray of shape (n_features_in_,)
        The share that each column must exceed; NaN for one that is always kept.
    n_features_in_ : int
        The number of columns of `X`.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, if all are strings.

    Notes
    -----
    Shares sum to one, so real columns stand out only where most of the others are noise.

    The outcome moves together with the kept columns, and only among rows of one cluster and, where
    there are enough of them, equal kept values. Cluster and treatment effects are therefore in the
    null fits too. A column that is constant within every cluster moves between whole clusters.

    In an array, positions shift as columns go, so put the cluster and the treatment first.

    References
    ----------
    .. [1] Bleich, Kapelner, George and Jensen (2014), Annals of Applied Statistics 8, 1750-1781.

    Examples
    --------
    >>> from riaft import PermutationSelector, RandomInterceptAFTBART
    >>> from riaft.datasets import make_clustered_survival
    >>> data = make_clustered_survival(n_clusters=4, cluster_size=100, random_state=0)
    >>> model = RandomInterceptAFTBART("cluster", n_trees=20, n_chains=1, n_burn=200, n_draws=50)
    >>> selector = PermutationSelector(model, keep=["treatment"], n_permutations=19, random_state=0)
    >>> list(selector.fit_transform(data.X, data.y))[-2:]
    ['treatment', 'cluster']
    """

    shares_: Floats
    null_shares_: Floats
    thresholds_: Floats
    _column_labels: list[Any]

    def __init__(
        self,
        estimator: Any,
        *,
        keep: Any = None,
        threshold: str = "local",
        alpha: float = 0.05,
        n_permutations: int = 99,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: Verbose = "auto",
    ) -> None:
        self.estimator = estimator
        self.keep = keep
        self.threshold = threshold
        self.alpha = alpha
        self.n_permutations = n_permutations
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @takes_no_weights
    def fit(self, X: Any, y: Any) -> Self:
        """Fit the estimator to the real data and to each permutation, and set the thresholds.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
        y : array-like
            In any form that the estimator takes.

        Returns
        -------
        self
        """
        self._check_settings()
        data = check_training(X, y)
        frame, y, model = data.frame, data.y_for_frame, self.estimator
        cluster = (
            None if model.cluster is None else column_position(frame, model.cluster, "cluster")
        )
        kept = column_positions(frame, self.keep, "keep")
        kept += column_positions(frame, getattr(model, "random_slopes", None), "random_slopes")
        tested = [j for j in range(frame.shape[1]) if j != cluster and j not in kept]
        if not tested:
            raise ValueError("Every column of X is always kept, so there is nothing to select.")
        n_jobs = model.n_jobs if self.n_jobs is None else self.n_jobs
        random_state = model.random_state if self.random_state is None else self.random_state
        real, *seeds = seed_sequence(random_state, "selection").spawn(self.n_permutations + 1)

        # The real fit comes first and alone, so that it reports any fault in the data, once.
        shares = _fit_shares(model, frame, y, np.random.default_rng(real), n_jobs)
        shuffle = Shuffle.plan(frame, tested, kept, cluster)
        with silenced():
            null_shares = run_jobs(
                _null_shares,
                (model, shuffle, y),
                seeds,
                steps_per_job=1,
                n_jobs=n_jobs,
                verbose=self.verbose,
                label="Permuting",
            )
        self.shares_, self.null_shares_ = shares, np.array(null_shares)
        self.thresholds_ = np.full(len(shares), np.nan)
        self.thresholds_[tested] = thresholds(
            shares[tested], self.null_shares_[:, tested], self.threshold, self.alpha
        )
        self._column_labels, self.n_features_in_ = list(frame.columns), frame.shape[1]
        self.__dict__.pop("feature_names_in_", None)
        if (names := feature_names(self._column_labels)) is not None:
            self.feature_names_in_ = names
        return self

    def transform(self, X: Any) -> Any:
        """Keep the selected columns, in their order and with their types.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)

        Returns
        -------
        DataFrame or ndarray of shape (n_samples, n_selected)
            A frame of the same library if `X` is a frame.
        """
        positions = self.get_support(indices=True)
        check_same_columns(as_frame(X), self._column_labels, type(self).__name__)
        if not len(positions):
            warn("No column was selected. Raise alpha, or name columns in keep.", RiaftWarning)
        return take_columns(X, positions)

    def inverse_transform(self, X: Any) -> Any:
        """Put columns of zeros where `transform` removed columns.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_selected)
            What `transform` gives, with any text and missing values.

        Returns
        -------
        ndarray of shape (n_samples, n_features_in_)
        """
        if sparse.issparse(X):
            return super().inverse_transform(X)
        support, values = self.get_support(), np.asarray(X)
        if values.ndim != 2 or values.shape[1] != support.sum():
            raise ValueError(
                f"X has a different shape than during fitting: {values.shape}, where transform "
                f"gives {support.sum()} columns."
            )
        if values.size and hasattr(X, "columns") and not isinstance(X, pd.DataFrame):
            # Other libraries would turn dates into numbers, to match the other columns.
            values = as_frame(X).to_numpy()
        whole = np.zeros((len(values), len(support)), values.dtype)
        whole[:, support] = values
        return whole

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw each column's share of the splits against its threshold.

        Parameters
        ----------
        ax : matplotlib Axes, default=None

        Returns
        -------
        matplotlib Axes
        """
        from .plot._selection import draw_selection

        selected, always_kept = self.get_support(), np.isnan(self.thresholds_)
        names = [str(label) for label in self._column_labels]
        return draw_selection(names, self.shares_, self.thresholds_, selected, always_kept, ax)

    def _get_support_mask(self) -> NDArray[np.bool_]:
        check_is_fitted(self)
        return np.isnan(self.thresholds_) | (self.shares_ > self.thresholds_)

    def _check_settings(self) -> None:
        if not isinstance(self.estimator, BaseBART):
            raise TypeError(
                "estimator must be a RandomInterceptAFTBART or a MultinomialProbitBART; got "
                f"{self.estimator!r}. Put any other steps before the selector."
            )
        check_choice("threshold", self.threshold, THRESHOLDS)
        check_between("alpha", self.alpha, 0, 1)
        check_run_settings(self.n_jobs, self.verbose)
        if not n_extreme(self.alpha, check_count("n_permutations", self.n_permutations)):
            raise ValueError(
                f"With n_permutations={self.n_permutations}, nothing can be selected at "
                f"alpha={self.alpha}. Use at least {math.ceil(1 / self.alpha - 1e-9) - 1}."
            )


def _fit_shares(
    model: BaseBART, frame: pd.DataFrame, y: Any, generator: np.random.Generator, n_jobs: int | None
) -> Floats:
    """The real fit and the null fits differ in nothing but their data and their seeds."""
    seed = int(generator.integers(2**32))
    model = clone(model).set_params(random_state=seed, n_jobs=n_jobs, verbose=False)
    return model.fit(frame, y).feature_importances_


def _null_shares(
    shared: tuple[BaseBART, Shuffle, Any], seed: np.random.SeedSequence, monitor: Monitor
) -> Floats:
    model, shuffle, y = shared
    generator = np.random.default_rng(seed)
    shares = _fit_shares(model, shuffle.draw(generator), y, generator, 1)
    monitor.report(1)
    return shares


@dataclass(frozen=True, eq=False)
class Shuffle:
    """Moves the tested columns, which is to move the outcome and the kept columns the other way."""

    frame: pd.DataFrame
    clusters: NDArray[np.intp]
    strata: NDArray[np.intp]
    of_rows: list[int]
    of_clusters: list[int]
    """The columns that are constant within every cluster, which no shuffle within one changes."""

    @classmethod
    def plan(
        cls, frame: pd.DataFrame, tested: list[int], kept: list[int], cluster: int | None
    ) -> Shuffle:
        def codes(position: int) -> NDArray[np.intp]:
            return pd.factorize(frame.iloc[:, position], use_na_sentinel=False)[0]

        def refine(strata: NDArray[np.intp], position: int) -> NDArray[np.intp]:
            return pd.factorize(strata * len(frame) + codes(position))[0]

        def is_coarse(strata: NDArray[np.intp]) -> bool:
            return _ROWS_PER_STRATUM * (strata.max() + 1) <= len(frame)

        strata = clusters = np.zeros(len(frame), np.intp) if cluster is None else codes(cluster)
        for position in kept:
            finer = refine(strata, position)
            strata = finer if is_coarse(finer) else strata
        of_clusters = [j for j in tested if refine(clusters, j).max() == clusters.max()]
        of_rows = [j for j in tested if j not in of_clusters]
        if cluster is not None and of_rows and not is_coarse(clusters):
            warn(
                f"The clusters have under {_ROWS_PER_STRATUM} rows on average, so permuting within "
                "them leaves much of the signal in place, and real columns may be missed. If rows "
                "of one cluster are only weakly alike, select with cluster=None and without it."
            )
        return cls(frame, clusters, strata, of_rows, of_clusters)

    def draw(self, generator: np.random.Generator) -> pd.DataFrame:
        within = np.empty(len(self.frame), np.intp)
        shuffled = np.lexsort([generator.random(len(within)), self.strata])
        within[np.argsort(self.strata, kind="stable")] = shuffled
        first_rows = np.unique(self.clusters, return_index=True)[1]
        between = generator.permutation(first_rows)[self.clusters]
        frame = self.frame.copy()
        for positions, order in (self.of_rows, within), (self.of_clusters, between):
            for position in positions:
                frame.isetitem(position, self.frame.iloc[:, position].array.take(order))
        return frame


def n_extreme(alpha: float, n_permutations: int) -> int:
    """How many of all the fits, the real one included, make up a share of at most alpha."""
    return min(math.floor(alpha * (n_permutations + 1) + 1e-9), n_permutations)


def thresholds(shares: Floats, null_shares: Floats, rule: str, alpha: float) -> Floats:
    """Under the null the real fit is one more permutation, so an order statistic is exact."""

    def critical(values: Floats) -> Floats:
        return np.sort(values, axis=0)[-n_extreme(alpha, len(values))]

    if rule == "local":
        return critical(null_shares)
    if rule == "global_max":
        return np.full(len(shares), critical(null_shares.max(axis=1)))
    # Scaled by the null fits alone, the real fit would look the more extreme.
    pooled = np.vstack([shares, null_shares])
    mean, sd = pooled.mean(axis=0), pooled.std(axis=0)
    scores = (null_shares - mean) / np.where(sd > 0, sd, 1)
    return mean + critical(scores.max(axis=1)) * sd
