"""A synthetic prostate cancer registry. It holds no real patient's data."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
from scipy import special, stats
from sklearn.utils import Bunch
from sksurv.util import Surv

from riaft._inputs import survival_target
from riaft.datasets._causes import Split
from riaft.datasets._checks import Seed, as_generator
from riaft.datasets._distributions import LogNormal
from riaft.datasets._truth import Truth, bundle

ARMS = ("RP", "EBRT+AD", "EBRT+brachy±AD")
CAUSES = ("Prostate cancer", "Other causes")
_ARM_SIZES = (14237, 6683, 2138)

# Patients at each level, by arm, from Web Table 4 of Hu, Ji, Ennis and Hogan (2022).
_COUNTS: dict[str, Mapping[Hashable, tuple[int, int, int]]] = {
    "race": {
        "White": (12335, 5527, 1721),
        "Black": (1311, 922, 317),
        "American Indian, Aleutian or Eskimo": (591, 234, 100),
    },
    "hispanic": {False: (13649, 6385, 2052), True: (588, 298, 86)},
    "insured": {False: (105, 54, 8), True: (14132, 6629, 2130)},
    "income": {
        "<$30,000": (1462, 755, 247),
        "$30,000-$34,999": (2408, 1171, 357),
        "$35,000-$45,999": (3977, 1927, 541),
        "≥$46,000": (6390, 2830, 993),
    },
    "education": {
        "<14%": (6161, 2464, 876),
        "14%-19.9%": (3397, 1753, 513),
        "20%-28.9%": (2852, 1546, 440),
        "≥29%": (1827, 920, 309),
    },
    "t_stage": {"≤cT2": (12972, 5699, 1838), "≥cT3": (1265, 984, 300)},
    "diagnosis_year": {
        "2004-2010": (1825, 670, 394),
        "2011": (2069, 859, 425),
        "2012": (2048, 892, 310),
        "2013": (2501, 1165, 283),
        "2014": (2549, 1418, 325),
        "2015": (3245, 1679, 401),
    },
    "gleason": {
        6: (783, 139, 94),
        7: (1961, 937, 347),
        8: (7079, 3041, 996),
        9: (4175, 2312, 655),
        10: (239, 254, 46),
    },
    "region": {
        "East North Central": (755, 177, 88),
        "East South Central": (1367, 312, 171),
        "Middle Atlantic": (1775, 1469, 314),
        "Mountain": (731, 822, 41),
        "New England": (2521, 1229, 363),
        "Pacific": (2049, 594, 267),
        "South Atlantic": (2520, 1505, 735),
        "West North Central": (1566, 353, 118),
        "West South Central": (953, 222, 41),
    },
}
_ORDERED = ("income", "education", "t_stage", "diagnosis_year")
_UNORDERED = ("race", "region")
# Means and standard deviations by arm, from the same table.
_AGE = np.array([[69.78, 73.69, 72.20], [3.23, 5.09, 4.42]])
_PSA = np.array([[15.91, 19.77, 16.80], [19.01, 21.60, 18.90]])
_YOUNGEST, _OLDEST = 65, 90

_SIGMA = 0.9
_ARM_EFFECTS = np.array([0.0, -0.38, -0.22])
# Invented, but for the article's finding of a high New England and a low East Central.
_REGION_EFFECTS = (-0.20, -0.24, 0.08, 0.02, 0.26, 0.12, -0.02, 0.04, -0.06)


def make_prostate_registry(*, cause_of_death: bool = False, random_state: Seed = None) -> Bunch:
    """Simulate a synthetic registry of 23,058 men with high-risk prostate cancer.

    **The data are synthetic and say nothing about real treatments.** They stand in for the
    National Cancer Database extract of Hu et al. [1]_, which is not public. Within each arm the
    covariates have the published margins and are independent of each other. The outcome model
    is invented: log-normal times with a scale of 0.9, and average log-time effects set to the
    published estimates.

    Parameters
    ----------
    cause_of_death : bool, default=False
        Puts each death down to "Prostate cancer" or to "Other causes", which makes `y` a target
        with competing risks. The men and their times stay the same, and the truth takes ``cause=``.
        The causes are invented too: about a third of the deaths are from the cancer.
    random_state : int, Generator or RandomState, optional
        Makes the data repeatable.

    Returns
    -------
    sklearn.utils.Bunch
        The fields of :func:`make_clustered_survival`. These differ or are new:

        X : pandas.DataFrame
            Floats ``age`` (years) and ``psa`` (ng/mL); the integer ``gleason``; booleans
            ``hispanic`` and ``insured``; ordered categories ``income``, ``education``,
            ``t_stage`` and ``diagnosis_year``; and categories ``race``, ``region`` (the nine
            clusters) and ``treatment``. The treatments are radical prostatectomy ("RP"),
            external beam radiotherapy with androgen deprivation ("EBRT+AD"), and that
            radiotherapy with brachytherapy, with or without deprivation ("EBRT+brachy±AD").
        y : structured array
            Death, and months since diagnosis. Follow-up ends with 2019, or at an earlier loss.
        DESCR : str
            A statement that the data are synthetic.

    References
    ----------
    .. [1] Hu, Ji, Ennis and Hogan (2022), Statistics in Medicine, doi:10.1002/sim.9548,
       section 5 and Web Table 4.

    Examples
    --------
    >>> from riaft.datasets import make_prostate_registry
    >>> synthetic = make_prostate_registry(random_state=0)
    >>> synthetic.X["treatment"].value_counts().to_dict()
    {'RP': 14237, 'EBRT+AD': 6683, 'EBRT+brachy±AD': 2138}
    >>> synthetic.true_effect("time_ratio").round(2).tolist()
    [1.46, 1.25, 0.85]
    """
    if not isinstance(cause_of_death, bool | np.bool_):
        raise ValueError(f"cause_of_death must be True or False; got {cause_of_death!r}.")
    rng = as_generator(random_state)
    arm = rng.permutation(np.repeat(np.arange(len(ARMS)), _ARM_SIZES))
    X, propensity = _draw_covariates(arm, rng)
    X["treatment"] = pd.Categorical.from_codes(arm, ARMS)

    times = LogNormal(_mean_log_time(X), _SIGMA)
    time = np.exp(times.sample_log_time(rng)[np.arange(len(arm)), arm])
    follow_up = _draw_follow_up(X, rng)
    y = Surv.from_arrays(time <= follow_up, np.minimum(time, follow_up))
    causes = None
    if cause_of_death:
        causes = Split(CAUSES, _chance_that_a_death_is_from_cancer(X))
        other = rng.random(len(arm)) >= causes.chance[np.arange(len(arm)), arm]
        status = pd.Categorical.from_codes(y["event"] * (1 + other), ["Alive", *CAUSES])
        y = survival_target(y["time"], status, censored="Alive")

    intercepts = pd.Series(_REGION_EFFECTS, index=pd.Index(list(_COUNTS["region"]), name="region"))
    data = bundle(X, y, Truth(times, ARMS, causes), propensity, intercepts)
    data.DESCR = "Synthetic prostate cancer registry. Every patient and outcome is simulated."
    return data


def _draw_covariates(arm: np.ndarray, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """Draw covariates given the arm, and get the propensities from Bayes' rule."""
    columns = {}
    log_joint = np.tile(np.log(_ARM_SIZES), (len(arm), 1))
    for name, by_arm in (("age", _age_distribution()), ("psa", _psa_distribution())):
        values = by_arm.ppf(_even_quantiles(arm, rng)[:, None])[np.arange(len(arm)), arm]
        # A registry keeps one decimal; the density would vanish at the ends of the range.
        low, high = by_arm.support()
        columns[name] = values.clip(low[arm] + 0.1, high[arm] - 0.1).round(1)
        log_joint += by_arm.logpdf(columns[name][:, None])
    for name, levels in _COUNTS.items():
        counts = np.array(list(levels.values()))
        shares = counts / _ARM_SIZES
        codes = (_even_quantiles(arm, rng) > shares.cumsum(axis=0)[:, arm]).sum(axis=0)
        if name in _ORDERED + _UNORDERED:
            columns[name] = pd.Categorical.from_codes(codes, list(levels), ordered=name in _ORDERED)
        else:
            columns[name] = np.array(list(levels))[codes]
        log_joint += np.log(shares[codes])
    return pd.DataFrame(columns), special.softmax(log_joint, axis=1)


def _even_quantiles(arm: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Shuffle evenly spaced quantiles within each arm, so that margins carry no sampling error."""
    quantiles = np.empty(len(arm))
    for position, size in enumerate(_ARM_SIZES):
        quantiles[arm == position] = (rng.permutation(size) + 0.5) / size
    return quantiles


def _age_distribution() -> stats.rv_continuous:
    span = _OLDEST - _YOUNGEST
    mean, sd = (_AGE[0] - _YOUNGEST) / span, _AGE[1] / span
    total = mean * (1 - mean) / sd**2 - 1
    return stats.beta(mean * total, (1 - mean) * total, loc=_YOUNGEST, scale=span)


def _psa_distribution() -> stats.rv_continuous:
    mean, sd = _PSA
    variance = np.log1p((sd / mean) ** 2)
    return stats.lognorm(np.sqrt(variance), scale=mean * np.exp(-variance / 2))


def _mean_log_time(X: pd.DataFrame) -> np.ndarray:
    age = X["age"].to_numpy() - 71
    grade = np.array([0.25, 0.15, 0.0, -0.3, -0.55])[X["gleason"] - 6]
    advanced = X["t_stage"].cat.codes.to_numpy()
    prognosis = (
        5.2
        - 0.035 * age
        - 0.001 * age**2
        - 0.12 * np.log(X["psa"].to_numpy() / 10)
        + grade * (1 + 0.4 * advanced)
        - 0.15 * advanced
        + 0.05 * X["income"].cat.codes.to_numpy()
        - 0.03 * X["education"].cat.codes.to_numpy()
        - 0.08 * (X["race"] == "Black").to_numpy()
        - 0.2 * ~X["insured"].to_numpy()
        + np.take(_REGION_EFFECTS, X["region"].cat.codes)
    )
    # Surgery's advantage fades with age, and brachytherapy's grows with grade. Centring leaves
    # the average effects at the published values.
    modifiers = np.outer(age, [0, 0.015, 0.015]) + np.outer(grade, [0, 0, -0.3])
    return prognosis[:, None] + _ARM_EFFECTS + modifiers - modifiers.mean(axis=0)


def _chance_that_a_death_is_from_cancer(X: pd.DataFrame) -> np.ndarray:
    """Higher for younger men and worse disease, and under the treatments that do worse."""
    log_odds = (
        -1.5
        - 0.06 * (X["age"].to_numpy() - 71)
        + 0.45 * (X["gleason"].to_numpy() - 8)
        + 0.25 * np.log(X["psa"].to_numpy() / 10)
        + 0.4 * X["t_stage"].cat.codes.to_numpy()
    )
    return special.expit(log_odds[:, None] + np.array([0.0, 1.1, 0.7]))


def _draw_follow_up(X: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
    """Months from diagnosis to the registry's close, or to an earlier loss to follow-up."""
    edges = np.array([2004, 2011, 2012, 2013, 2014, 2015, 2016])
    period = X["diagnosis_year"].cat.codes.to_numpy()
    diagnosed = rng.uniform(edges[period], edges[period + 1])
    return np.minimum(12 * (2020 - diagnosed), rng.exponential(400, size=len(X)))
