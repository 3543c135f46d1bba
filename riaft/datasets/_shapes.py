"""The survival curves of the registry designs.

Each shape maps times in months, the patients and the position of an arm to a chance of survival.
The arguments broadcast against each other.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

Times = np.ndarray | float


class Patients(NamedTuple):
    """What the curves depend on, as columns of shape (n_rows, 1)."""

    risk: np.ndarray
    """The prognosis: higher is worse. It includes the hospital's part."""
    response: np.ndarray
    """Multiplies the hazard under the third arm: below 1 for those who respond to it."""
    acute: np.ndarray
    """A second prognosis, for the designs in which the first months have their own."""


Shape = Callable[..., np.ndarray]


def _third_arm_only(patients: Patients, arm: np.ndarray) -> np.ndarray:
    return np.where(arm == 2, patients.response, 1.0)


def _from_hazard(cumulative: np.ndarray, patients: Patients, arm: np.ndarray) -> np.ndarray:
    return np.exp(-np.exp(patients.risk) * _third_arm_only(patients, arm) * cumulative)


def lognormal(t: Times, patients: Patients, arm: np.ndarray) -> np.ndarray:
    shift = np.take([0, 0.3, 0], arm) - np.log(_third_arm_only(patients, arm))
    return special.ndtr((3.6 + shift - patients.risk - np.log(t)) / 1.1)


def weibull(t: Times, patients: Patients, arm: np.ndarray) -> np.ndarray:
    return _from_hazard((t / 260) ** 1.3 * np.take([1, 0.7, 0.7], arm), patients, arm)


def surgery(t: Times, patients: Patients, arm: np.ndarray) -> np.ndarray:
    operative = np.take([0, 0.10, 0.04], arm) * -np.expm1(-t / 0.7)
    return _from_hazard(operative + t / np.take([70, 150, 90], arm), patients, arm)


def delayed(t: Times, patients: Patients, arm: np.ndarray) -> np.ndarray:
    later = np.take([1, 0.45, 0.8], arm) * _third_arm_only(patients, arm) * np.maximum(t - 9, 0)
    return np.exp(-np.exp(patients.risk) * (np.minimum(t, 9) + later) / 35)


def cure(t: Times, patients: Patients, arm: np.ndarray) -> np.ndarray:
    cured = special.expit(np.take([-0.4, 0.4, -0.4], arm) - patients.risk)
    hazard = np.exp(patients.risk / 2) * (t / np.take([12, 12, 22], arm)) ** 1.6
    return cured + (1 - cured) * np.exp(-hazard)


def waning(t: Times, patients: Patients, arm: np.ndarray) -> np.ndarray:
    """The hazard doubles every four years, and the arms' hazard ratios drift back with time."""
    growth, fading = np.log(2) / 48, 1 / 15
    first, last = np.take([1, 0.3, 0.6], arm), np.take([1, 1.3, 1.0], arm)
    # No one is alive by then, and the exponential would overflow.
    t = np.minimum(t, 5000)
    lasting = last * np.expm1(growth * t) / growth
    passing = (first - last) * np.expm1((growth - fading) * t) / (growth - fading)
    return _from_hazard((lasting + passing) / 90, patients, arm)


def two_peaks(t: Times, patients: Patients, arm: np.ndarray) -> np.ndarray:
    """Relapse comes early or late. The second arm prevents early ones; the third delays late."""
    early = special.expit(np.take([-0.9, -1.6, -0.9], arm) + patients.risk)
    log_time = np.log(t) + 0.3 * patients.risk
    late_median = np.take([70, 70, 85], arm) / _third_arm_only(patients, arm)
    past_early = special.ndtr((np.log(11) - log_time) / 0.55)
    return early * past_early + (1 - early) * special.expit((np.log(late_median) - log_time) / 0.3)


def small_hospitals(t: Times, patients: Patients, arm: np.ndarray) -> np.ndarray:
    return special.ndtr(3 + 0.2 * arm - patients.risk - np.log(t))


def early_and_late(t: Times, patients: Patients, arm: np.ndarray) -> np.ndarray:
    """One prognosis multiplies a hazard that fades within months, and the other a rising one."""
    early = np.exp(patients.acute) * np.take([0.12, 0.12, 0.08], arm) * -np.expm1(-t / 2)
    late = (t / 80) ** 1.5 * np.take([1, 0.7, 1], arm)
    return np.exp(-early) * _from_hazard(late, patients, arm)


def heavy_censoring(t: Times, patients: Patients, arm: np.ndarray) -> np.ndarray:
    return _from_hazard(t / 50 * np.take([1, 0.75], arm), patients, arm)


SHAPES: dict[str, Shape] = {
    shape.__name__: shape
    for shape in (
        lognormal,
        weibull,
        surgery,
        delayed,
        cure,
        waning,
        two_peaks,
        small_hospitals,
        early_and_late,
        heavy_censoring,
    )
} | dict.fromkeys(["missing_confounders", "missing_nonlinear"], heavy_censoring)
# The times at which a shape has a corner, where numerical integrals must break.
CORNERS = (9.0,)
