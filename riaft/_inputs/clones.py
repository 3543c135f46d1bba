"""A `y` in which several rows are clones of one patient.

It names each row's patient in a field of its own, which reaches the model through any Pipeline or
search. A patient's first row has the arm that was really started.
"""

from typing import Any

import numpy as np
from numpy.lib import recfunctions
from numpy.typing import NDArray

_PATIENT = "patient"


def with_patients(y: NDArray[np.void], patient: NDArray[np.intp]) -> NDArray[np.void]:
    return recfunctions.append_fields(y, _PATIENT, patient, usemask=False)


def has_clones(y: Any) -> bool:
    names = isinstance(y, np.ndarray) and y.dtype.names
    return bool(names and len(names) > 2 and names[-1] == _PATIENT)


def split_patients(y: NDArray[np.void]) -> tuple[NDArray[np.void], NDArray[np.intp]]:
    return recfunctions.drop_fields(y, _PATIENT, usemask=False), y[_PATIENT].astype(np.intp)
