"""The outcome model: an accelerated failure time model with BART and random intercepts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

from ._base import BaseBART, concordance_score, takes_no_weights
from ._inputs import (
    Encoder,
    Rows,
    Target,
    check_offset,
    check_target,
    check_training,
    column_position,
    column_weights,
)
from ._inputs.periods import check_cuts, check_periods
from ._posterior import per_row
from ._posterior.blocks import allocate, over_rows
from ._posterior.clusters import ClusterSummary
from ._posterior.convergence_figures import outcome_averages
from ._posterior.draws import AFTPosterior
from ._posterior.predictive import Quantity
from ._posterior.propensity_terms import PropensityTerms
from ._posterior.state import State
from ._posterior.step_functions import step_functions
from ._posterior.summaries import interval, summarise
from ._posterior.traces import Trace
from ._sampling.cuts import find_cuts, with_end_of_clones
from ._sampling.description import Description
from ._sampling.outcome_model import Options, outcome_problem
from ._sampling.problems import AFTProblem
from ._sampling.propensities import fit_propensity_terms
from ._sampling.refits import Refitter
from ._sampling.rounding import before_rounding
from ._sampling.runner import Stacked
from ._utils.arguments import MOST_ARMS, check_between, check_choice, check_times
from ._utils.parallel import Verbose
from ._utils.seeds import seed_sequence
from ._utils.types import Floats
from ._utils.warnings import warn


class RandomInterceptAFTBART(BaseBART):
    """Survival regression for clustered data, with a sum of trees for the log time.

    The model is ``log T = f(x) + b[cluster] + offset + error``. Its defaults are the riAFT-BART
    of Hu, Ji, Ennis and Hogan (2022). With ``baseline="flexible"``, a learned function of
    ``log T - offset`` takes the place of the logarithm.

    Parameters
    ----------
    cluster : str, int or None, default=None
        The column of `X` that holds the cluster, by label or position. With None there are no
        random intercepts.
    treatment : str or int, default=None
        The column whose average effects ``thin="auto"`` makes precise. It does not change the
        model, and is ignored if `X` lacks it. A study sets it.
    baseline : {"lognormal", "flexible"}, default="lognormal"
        "flexible" learns the shape of the survival curves, so that they can fall early, fall late
        or level off. It takes tied event times as rounded up, and lets the data set the shrinkage
        of the leaves, for which `k` then only centres a prior.
    strata : str or int, default=None
        A column, such as the treatment, whose levels each get a flexible baseline of their own, so
        that their curves can cross. It may have up to 20 levels.
    periods : "auto", list of float or None, default=None
        The times at which follow-up is cut into periods. Each period has its own baseline, and a
        small forest for how prognosis differs in it. "auto" cuts where the covariates' hazard
        ratios change, into at most five periods, and nowhere if they do not.
    propensity_term : str or int, default=None
        The treatment column. A short propensity model is fitted for it, and its scores enter as
        linear terms. They remove confounding that the shrinkage of trees and intercepts leaves in.
    cluster_interactions : bool, default=False
        Let trees split on the cluster too, so that effects can differ between clusters. Its share
        of the splits is learned, and can fall to nothing, unless `split_shares` fixes it. At such
        a split, each draw sends a new cluster to a random side. Predictions of log time and of
        "median_time" average the two sides instead.
    cluster_prior : {"inverse-gamma", "half-t"}, default="inverse-gamma"
        The prior on the spread between clusters. The paper's inverse gamma overstates a small one.
    residuals : {"normal", "mixture"}, default="normal"
        The distribution of the errors. A centred mixture of normals can be skewed.
    random_slopes : list of str or int, default=None
        Columns whose linear effect varies by cluster. A categorical one gets a term for each level.
    split_shares : dict or "auto", default=None
        For some columns, the prior chance that a split uses them, such as ``{"treatment": 1 / 3}``.
        The other columns share the rest evenly. A larger share shrinks a column's effect less.
        Where a column cannot split, the others' shares grow in proportion. "auto" learns every
        column's share, so that those which do not matter fade.
    n_trees : int, default=200
        The number of trees.
    k : float, default=2.0
        Shrinkage of the leaves: larger values give smoother fits.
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
    thin : int or "auto", default="auto"
        The iterations for each kept draw. "auto" starts at 4, and goes on until the mean
        predictions have an R-hat under 1.03 and 400 effective draws. With `treatment`, `strata` or
        `propensity_term`, the average effects must have them. Slow chains are lengthened, and
        chains that settle apart are each joined by fresh runs. Where that grows dear, 100
        effective draws are enough. It stops and warns at 100, or as low as 24 on large tables.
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
    sigma_ : float
        The posterior mean of the errors' standard deviation, on the log-time scale or the learned
        one. On average, the learned scale rises as fast as log time.
    cluster_sd_ : float
        The posterior mean of the standard deviation between clusters; 0 without clusters.
    period_cuts_ : ndarray of shape (n_periods - 1,)
        The times at which follow-up was cut. A period holds the events at its end.
    feature_importances_ : ndarray of shape (n_features_in_,)
        Each column's share of the splits. It follows `split_shares` as well as the data.
    unique_times_ : ndarray
        The distinct positive times in the training data.
    n_features_in_ : int
        The number of columns of `X`, the cluster included.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, if all are strings.

    Notes
    -----
    A new cluster's intercept and slopes are integrated out, so its intervals describe the
    population of clusters. The trees do not learn that clusters differ more under one arm than
    another. A level of `strata` that training lacked gets the average shape.

    Your own `periods` must increase, lie within follow-up, and each hold an event. The last goes on
    past the end of follow-up, so "log_time" and "mean_time" lean on the latest events.

    With a log-normal baseline and ``residuals="mixture"``, arms of unlike shapes have their peaks
    aligned, and not their means. Compare the effects with those under normal residuals.

    Examples
    --------
    >>> from riaft import RandomInterceptAFTBART
    >>> from riaft.datasets import make_clustered_survival
    >>> data = make_clustered_survival(n_clusters=5, cluster_size=60, random_state=0)
    >>> model = RandomInterceptAFTBART("cluster", n_trees=50, random_state=0).fit(data.X, data.y)
    >>> model.predict_survival(data.X, times=[12, 60]).shape
    (300, 2)
    """

    _posterior: AFTPosterior
    _description: Description
    _clusters: ClusterSummary | None
    _zero_bound: float
    sigma_: float
    cluster_sd_: float
    period_cuts_: Floats
    unique_times_: Floats

    def __init__(
        self,
        cluster: Any = None,
        *,
        treatment: Any = None,
        baseline: str = "lognormal",
        strata: Any = None,
        periods: Literal["auto"] | ArrayLike | None = None,
        propensity_term: Any = None,
        cluster_interactions: bool = False,
        cluster_prior: str = "inverse-gamma",
        residuals: str = "normal",
        random_slopes: Any = None,
        split_shares: Mapping[Any, float] | Literal["auto"] | None = None,
        n_trees: int = 200,
        k: float = 2.0,
        tree_alpha: float = 0.95,
        tree_beta: float = 2.0,
        n_chains: int = 4,
        n_burn: int | Literal["auto"] = 1000,
        n_draws: int = 250,
        thin: int | Literal["auto"] = "auto",
        categorical_features: Any = None,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: Verbose = "auto",
    ) -> None:
        self.cluster = cluster
        self.treatment = treatment
        self.baseline = baseline
        self.strata = strata
        self.periods = periods
        self.propensity_term = propensity_term
        self.cluster_interactions = cluster_interactions
        self.cluster_prior = cluster_prior
        self.residuals = residuals
        self.random_slopes = random_slopes
        self.split_shares = split_shares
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
    def fit(self, X: Any, y: Any, offset: ArrayLike | None = None) -> Self:
        """Sample the posterior.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
            Covariates and the cluster. Text, categories and missing values are used as they are.
        y : structured array, or two columns
            Status and time, as from ``sksurv.util.Surv``, bounds from `interval_target`, or
            times with delayed entry from `survival_target`.
        offset : array-like of shape (n_samples,), default=None
            A known term on the log-time scale. Predictions leave it out.

        Returns
        -------
        self
        """
        return self._fit(*self._set_up(X, y, offset))

    def _fit(
        self, encoder: Encoder, problem: AFTProblem, terms: PropensityTerms | None, target: Target
    ) -> Self:
        rows, times = problem.design.rows, np.unique([target.lower, target.upper])
        treatment = self._watched_column(encoder)

        def watched(stacked: Stacked) -> Floats:
            so_far = problem.description.posterior(*stacked, self.n_chains, terms)
            return outcome_averages(so_far, rows, target, treatment)

        posterior = problem.description.posterior(*self._sample(problem, watched), terms)
        patients = rows.take(target.is_first[problem.design.order])
        clusters = ClusterSummary.of(posterior, patients, self.n_jobs) if encoder.clusters else None
        self._set_fitted(
            encoder,
            posterior,
            _description=problem.description,
            _clusters=clusters,
            _zero_bound=target.zero_bound,
            sigma_=float(posterior.sigma.mean()),
            cluster_sd_=float(clusters.spread(posterior).mean()) if clusters else 0.0,
            period_cuts_=problem.description.cuts.copy(),
            unique_times_=times[(times > 0) & np.isfinite(times)],
        )
        return self

    def _watched_column(self, encoder: Encoder) -> int | None:
        """The binned column whose effects the chains are judged by, if any."""
        header = pd.DataFrame(columns=encoder.column_labels)
        # A Pipeline step may have renamed or recoded a study's treatment.
        is_there = self.treatment in [*encoder.column_labels, *range(encoder.n_features_in)]
        of_study = self.treatment if is_there else None
        named = [name for name in (of_study, self.propensity_term, self.strata) if name is not None]
        positions = [column_position(header, name, "treatment") for name in named]
        indexes = (_grouping_index(encoder, position) for position in positions)
        return next((index for index in indexes if index is not None), None)

    def _check_settings(self) -> None:
        super()._check_settings()
        check_choice("baseline", self.baseline, ["lognormal", "flexible"])
        check_choice("cluster_interactions", self.cluster_interactions, [False, True])
        check_choice("cluster_prior", self.cluster_prior, ["inverse-gamma", "half-t"])
        check_choice("residuals", self.residuals, ["normal", "mixture"])
        if self.cluster_interactions and self.cluster is None:
            raise ValueError("cluster_interactions needs a cluster. Name its column with cluster=.")
        if self.strata is not None and self.baseline != "flexible":
            raise ValueError(
                'strata each get a learned time scale, so they need baseline="flexible". For the '
                "log-normal baseline, set strata=None."
            )
        check_periods(self.periods)

    def _set_up(
        self,
        X: Any,
        y: Any,
        offset: Any,
        cause: int | None = None,
        terms: PropensityTerms | None = None,
    ) -> tuple[Encoder, AFTProblem, PropensityTerms | None, Target]:
        """Check and encode the data, and return the arguments of `_fit`.

        For one `cause` of several, the propensity `terms` may come from another cause's model.
        """
        self._check_settings()
        data = check_training(X, y, {"offset": offset})
        frame = data.frame
        target = check_target(data.y, len(frame), competing=cause is not None, delayed_entry=True)
        offset = check_offset(data.params["offset"], len(frame))
        shared = self.split_shares if isinstance(self.split_shares, Mapping) else ()
        # Where patients have clones, one row of each gives the checks, bins, propensities and cuts.
        is_patient = target.is_first
        patients = data.take(is_patient)
        named = [self.cluster, self.strata, self.propensity_term, *shared]
        patients.check_columns(named, target.take(is_patient))
        events = "event" if len(target.causes) < 2 else f"event of {target.causes[cause or 0]!r}"
        target = target.for_cause(cause or 0)
        encoder = Encoder.fit(
            patients.frame,
            cluster=self.cluster,
            categorical_features=self.categorical_features,
            random_slopes=self.random_slopes,
        )
        rows, options = encoder.transform(frame), self._options(frame, encoder)
        cuts = check_periods(self.periods)
        as_read = target
        if cuts is None or len(cuts):
            strata = None if options.strata is None else rows.bins[options.strata]
            as_read = replace(target, lower=before_rounding(target, strata)).hastened(offset)
        if cuts is not None:
            check_cuts(cuts, as_read, events)
        treatment = _check_grouping(frame, encoder, self.propensity_term, "propensity_term")
        if treatment is not None and terms is None:
            seed = seed_sequence(self.random_state, "propensity_term")
            own = rows.take(is_patient)
            terms = fit_propensity_terms(encoder, own, treatment, seed, self.n_jobs, self.verbose)
        rows = rows if terms is None else terms.added_to(rows, self.n_jobs)
        if cuts is None:
            arms = [options.strata, treatment, self._watched_column(encoder)]
            cuts = find_cuts(encoder, rows.take(is_patient), as_read.take(is_patient), arms)
            cuts = with_end_of_clones(cuts, target)
        options = replace(options, cuts=cuts)
        return encoder, outcome_problem(options, encoder, rows, target, offset), terms, target

    def _options(self, frame: pd.DataFrame, encoder: Encoder) -> Options:
        n_columns = len(encoder.codings) + (self.cluster_interactions and len(encoder.clusters) > 1)
        learns_shares = isinstance(self.split_shares, str) and self.split_shares == "auto"
        shares = None if learns_shares else self.split_shares
        weights = column_weights(shares, frame, encoder.split_positions(n_columns))
        named = [column_position(frame, name, "split_shares") for name in shares or ()]
        return Options(
            int(self.n_trees),
            float(self.k),
            float(self.tree_alpha),
            float(self.tree_beta),
            half_t=self.cluster_prior == "half-t",
            mixture=self.residuals == "mixture",
            flexible=self.baseline == "flexible",
            strata=_check_grouping(frame, encoder, self.strata, "strata"),
            cuts=np.empty(0),
            column_weights=weights,
            learns_shares=learns_shares,
            splits_on_cluster=self.cluster_interactions,
            learns_cluster_share=encoder.cluster_position not in named,
        )

    def _refitter(self, rows: Rows, target: Target) -> Refitter:
        """Prepare to sample this model again, on its encoded training rows and their outcome."""
        design, bounds = self._description.lay_out(self._encoder, rows, target)
        problem = AFTProblem(design, self._description, bounds, State([], {}))
        first = self._first_schedule()
        return Refitter(problem, first.n_burn, first.thin, self._posterior.terms)

    def _encode(self, X: Any) -> Rows:
        rows, terms = super()._encode(X), self._posterior.terms
        return rows if terms is None else terms.added_to(rows, self.n_jobs)

    def predict(self, X: Any) -> Floats:
        """Predict risk scores: minus the expected log time, so higher means an earlier event.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
            The columns of training. Clusters may be new.

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        return -self._mean(X, Quantity("log_time"))

    def predict_time(self, X: Any, quantile: float = 0.5) -> Floats:
        """Predict a quantile of each row's posterior predictive time.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
        quantile : float, default=0.5
            The chance that the event comes before the time returned.

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        quantile = check_between("quantile", quantile, 0, 1)
        rows = self._encode(X)
        return self._fill(
            np.empty(len(rows)),
            rows,
            lambda block: per_row.predictive_quantile(self._posterior, block, quantile),
        )

    def predict_survival(self, X: Any, times: ArrayLike) -> Floats:
        """Predict the chance of surviving past each time.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
        times : array-like of shape (n_times,)
            In the unit of `y`, and in any order.

        Returns
        -------
        ndarray of shape (n_samples, n_times)
        """
        distinct, position = np.unique(check_times(times), return_inverse=True)
        rows = self._encode(X)
        return self._fill(
            allocate((len(rows), len(position)), "Pass fewer rows or fewer times in each call."),
            rows,
            lambda block: per_row.mean_survival(self._posterior, block, distinct)[:, position],
        )

    def predict_rmst(self, X: Any, horizon: float) -> Floats:
        """Predict the restricted mean survival time: the area under the curve up to a horizon.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
        horizon : float
            In the unit of `y`.

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        quantity = Quantity.check("rmst", horizon)
        # Rounding in the mean over draws must not carry it past the horizon.
        return np.minimum(self._mean(X, quantity), quantity.horizon or 0)

    def predict_survival_function(self, X: Any, return_array: bool = False) -> NDArray[Any]:
        """Predict survival at `unique_times_`, as scikit-survival's models do.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
        return_array : bool, default=False
            Return the values, and not step functions.

        Returns
        -------
        ndarray
            One ``StepFunction`` a row, or an array of shape (n_samples, len(unique_times_)).

        Notes
        -----
        A step function is 1 before the first training time, and refuses times after the last. With
        many distinct times its values are interpolated from a fine grid.
        """
        hazard = self.predict_cumulative_hazard_function(X, return_array=True)
        survival = np.exp(np.negative(hazard, out=hazard), out=hazard)
        return survival if return_array else step_functions(self.unique_times_, survival, 1.0)

    def predict_cumulative_hazard_function(
        self, X: Any, return_array: bool = False
    ) -> NDArray[Any]:
        """Predict minus the log of survival at `unique_times_`, as scikit-survival's models do.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
        return_array : bool, default=False
            Return the values, and not step functions.

        Returns
        -------
        ndarray
            One ``StepFunction`` a row, or an array of shape (n_samples, len(unique_times_)).
        """
        rows, times = self._encode(X), self.unique_times_
        hazard = self._fill(
            allocate((len(rows), len(times)), "Use predict_survival at the times that you need."),
            rows,
            lambda block: per_row.cumulative_hazard(self._posterior, block, times),
        )
        return hazard if return_array else step_functions(self.unique_times_, hazard, 0.0)

    def predict_interval(
        self, X: Any, quantity: str, horizon: float | None = None, level: float = 0.95
    ) -> Floats:
        """Predict an equal-tailed credible interval for a quantity of each row.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
        quantity : {"log_time", "median_time", "mean_time", "survival", "rmst"}
        horizon : float, default=None
            The time at which "survival" is read, or up to which "rmst" runs.
        level : float, default=0.95

        Returns
        -------
        ndarray of shape (n_samples, 2)
            The interval is for the quantity. `predict_time` gives one for a patient's own time.
        """
        wanted, rows = Quantity.check(quantity, horizon), self._encode(X)
        check_between("level", level, 0, 1)
        return self._fill(
            np.empty((len(rows), 2)),
            rows,
            lambda block: (
                interval(per_row.quantity_draws(self._posterior, [block], wanted)[0], level).T
            ),
        )

    def sample_posterior(
        self, X: Any, quantity: str = "log_time", horizon: float | None = None
    ) -> Floats:
        """Return every draw of a quantity of each row.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
        quantity : {"log_time", "median_time", "mean_time", "survival", "rmst"}, default="log_time"
        horizon : float, default=None
            The time at which "survival" is read, or up to which "rmst" runs.

        Returns
        -------
        ndarray of shape (n_chains * n_draws, n_samples)
            Chain after chain.
        """
        wanted, rows = Quantity.check(quantity, horizon), self._encode(X)
        out = allocate(
            (len(self._posterior), len(rows)),
            "Use predict or predict_interval, which work in blocks, or pass fewer rows at a time.",
        )
        self._fill(
            out.T, rows, lambda block: per_row.quantity_draws(self._posterior, [block], wanted)[0].T
        )
        return out

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return Harrell's concordance, over the pairs whose order of events is known.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
        y : structured array, or two columns
            As in `fit`.
        sample_weight : array-like of shape (n_samples,), default=None
            A pair weighs the product of its rows' weights.

        Returns
        -------
        float
        """
        return concordance_score(self, X, y, sample_weight)

    def cluster_effects(self, level: float = 0.95, *, slope: str | None = None) -> pd.DataFrame:
        """Tabulate each cluster's effect on log time, against an average cluster.

        With `cluster_interactions` it is the whole effect, averaged over the cluster's own rows.

        Parameters
        ----------
        level : float, default=0.95
        slope : str, default=None
            Report instead how far each cluster's random slope lies from the mean one, for each unit
            of this column. Name the level of a categorical column too: ``"treatment[RP]"``.

        Returns
        -------
        DataFrame
            Indexed by cluster, with the columns ``estimate, sd, lower, upper, n``.

        Notes
        -----
        With random slopes, the intercept is that at the mean of each numeric slope's column,
        without the terms of a categorical one.
        """
        check_is_fitted(self)
        encoder = self._encoder
        if self._clusters is None or encoder.cluster_position is None:
            raise ValueError("This model has no clusters. Name their column with cluster=.")
        slope = None if slope is None else str(slope)
        check_choice("slope", slope, [None, *encoder.slope_names])
        if slope is None:
            draws = self._clusters.effects(self._posterior)
        else:
            draws = self._slope_draws()[:, encoder.slope_names.index(slope)]
        index = pd.Index(encoder.clusters, name=encoder.column_labels[encoder.cluster_position])
        return summarise(draws, level).assign(n=self._clusters.sizes).set_axis(index)

    def _log_likelihood(self, X: Any, y: Any) -> Floats:
        """Each row's log predictive density."""
        rows = self._encode(X)
        # An event at time zero means what it meant in training, whichever rows are scored with it.
        target = check_target(
            y, len(rows), for_fit=False, first_time=self._zero_bound, delayed_entry=True
        )

        origin = self._posterior.origin
        if (too_early := target.last_seen <= origin).any() and origin > 0:
            warn(
                f"The model knows nothing before {origin:g}, the earliest entry in training. Rows "
                f"that end by then add nothing to the score: {too_early.sum()} of {len(rows)}."
            )
        scored = np.flatnonzero(~too_early)

        def of_block(part: slice) -> Floats:
            own = target.take(block := scored[part])
            bounds = own.lower, own.upper, own.entry
            return per_row.log_predictive_density(self._posterior, rows.take(block), *bounds)

        densities = np.zeros(len(rows))
        if len(scored):
            densities[scored] = np.concatenate(list(over_rows(of_block, len(scored), self.n_jobs)))
        return densities

    def _mean(self, X: Any, quantity: Quantity) -> Floats:
        rows = self._encode(X)
        return self._fill(
            np.empty(len(rows)),
            rows,
            lambda block: per_row.mean_quantity(self._posterior, block, quantity),
        )

    def _slope_draws(self) -> NDArray[Any]:
        """(draws, slopes, clusters), about the mean slope and in the columns' own units."""
        parameters = self._posterior.parameters
        deviation = parameters["effects"][:, 1:] - parameters["effect_means"][:, 1:, None]
        return deviation / self._encoder.slope_scales[:, None]

    def _traces(self) -> dict[str, Trace]:
        posterior, encoder = self._posterior, self._encoder
        traces = {"sigma": Trace(posterior.sigma)}
        if self._clusters is None:
            return traces
        clusters, slopes = ("cluster", encoder.clusters), ("slope", encoder.slope_names)
        traces["cluster_sd"] = Trace(self._clusters.spread(posterior))
        traces["cluster_effect"] = Trace(self._clusters.effects(posterior), (clusters,))
        if encoder.slopes:
            spread = np.sqrt(posterior.cluster_variance[:, 1 + encoder.slope_groups])
            traces["slope_sd"] = Trace(spread / encoder.slope_scales, (slopes,))
            # ArviZ 1.3's summary mislabels axes that are not in the order of their first use.
            traces["cluster_slope"] = Trace(self._slope_draws().swapaxes(1, 2), (clusters, slopes))
        return traces


def _grouping_index(encoder: Encoder, position: int) -> int | None:
    """A column's index among the binned ones; None if it is the cluster or has too many levels."""
    if position == encoder.cluster_position:
        return None
    index = encoder.covariates.tolist().index(position)
    return index if encoder.n_levels[index] <= MOST_ARMS else None


def _check_grouping(frame: pd.DataFrame, encoder: Encoder, column: Any, role: str) -> int | None:
    """Return the binned index of a column whose levels each get a part of the model, or raise."""
    if column is None:
        return None
    position = column_position(frame, column, role)
    subject = f"The {role} column {frame.columns[position]!r}"
    if position == encoder.cluster_position:
        raise ValueError(f"{subject} is also named as the cluster. Name two different columns.")
    index = _grouping_index(encoder, position)
    if index is None:
        raise ValueError(
            f"{subject} has more than {MOST_ARMS} different values. Group them, for example "
            f"with pandas.cut, or set {role}=None."
        )
    return index
