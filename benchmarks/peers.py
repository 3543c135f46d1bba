"""bartz and stochtree on riaft's own bins and priors, through their public interfaces."""

import jax
import numpy as np
from bartz import Bart, mcmcloop, mcmcstep
from stochtree import BARTModel

from riaft._sampling.problems import AFTProblem


def plain_regression(problem: AFTProblem) -> tuple[np.ndarray, np.ndarray]:
    """The bins, (columns, rows), and a centred response. Censored times count as events."""
    return problem.design.rows.bins - 1, problem.bounds.lower.astype(np.float32)


class BartzChain:
    """One chain, with the settings of bartz's own front end."""

    def __init__(self, problem: AFTProblem) -> None:
        bins, y = plain_regression(problem)
        prior, errors = problem.prior, problem.prior.errors
        self.key = jax.random.key(0)
        self.state = mcmcstep.init(
            X=bins,
            y=y,
            offset=0.0,
            max_split=bins.max(axis=1),
            num_trees=prior.n_trees,
            p_nonterminal=mcmcstep.make_p_nonterminal(6, prior.alpha, prior.beta),
            leaf_prior_cov_inv=mcmcstep.Wishart(None, None, prior.leaf_sd**-2),
            error_cov_inv=mcmcstep.Wishart(
                2 * errors.variance_shape, 2 * errors.variance_scale, 1 / y.var()
            ),
            min_points_per_decision_node=10,
        )

    def run(self, n_sweeps: int) -> None:
        """The first call with each length compiles."""
        self.key, key = jax.random.split(self.key)
        result = mcmcloop.run_mcmc(key, self.state, 0, n_burn=n_sweeps)
        self.state = jax.block_until_ready(result.final_state)


def fit_bartz(problem: AFTProblem, n_burn: int, n_draws: int, thin: int, seed: int) -> Bart:
    bins, y = plain_regression(problem)
    prior, errors = problem.prior, problem.prior.errors
    model = Bart(
        bins.astype(np.float32),
        y,
        num_trees=prior.n_trees,
        offset=0.0,
        k=1.0,
        tau_num=prior.leaf_sd * prior.n_trees**0.5,
        sigma_df=2 * errors.variance_shape,
        sigma_scale=(errors.variance_scale / errors.variance_shape) ** 0.5,
        n_burn=n_burn,
        n_save=n_draws,
        n_skip=thin,
        num_chains=None,
        printevery=None,
        seed=seed,
    )
    return jax.block_until_ready(model)


def bartz_draws(model: Bart, bins: np.ndarray) -> np.ndarray:
    """(draws, rows)"""
    return np.asarray(model.predict((bins - 1).astype(np.float32), kind="mean_samples"))


def fit_stochtree(
    problem: AFTProblem, n_burn: int, n_draws: int, thin: int, seed: int
) -> BARTModel:
    bins, y = plain_regression(problem)
    prior, errors = problem.prior, problem.prior.errors
    model = BARTModel()
    model.sample(
        bins.T.astype(float),
        y.astype(float),
        num_gfr=0,
        num_burnin=n_burn,
        num_mcmc=n_draws,
        general_params={
            "standardize": False,
            "keep_every": thin,
            "random_seed": seed,
            "sigma2_global_shape": errors.variance_shape,
            "sigma2_global_scale": errors.variance_scale,
        },
        mean_forest_params={
            "num_trees": prior.n_trees,
            "sample_sigma2_leaf": False,
            "sigma2_leaf_init": prior.leaf_sd**2,
        },
    )
    return model


def stochtree_draws(model: BARTModel, bins: np.ndarray) -> np.ndarray:
    """(draws, rows)"""
    return model.predict((bins.T - 1).astype(float), terms="y_hat").T
