"""The saved form of a fitted estimator: plain arrays and builtins, a version and a checksum.

A pickle names only the estimators' own classes, so other modules can move. The format is:

- the names of the estimators' attributes, private ones too;
- the fields of the classes in PARTS, and the keys of a posterior's `parameters`;
- the records that `tables.py` makes of a data frame in a private attribute;
- the streams of stored trees, the text that labels are reduced to, and `checksum`.

After a release, a change to any of them needs a new FORMAT, a step in `upgrades.py`, and new files
in tests/promises/. A new constructor argument needs none, if its default is the old behaviour.

The checksum covers numbers and text, but not another library's objects or an array of objects.
"""

import zlib
from dataclasses import fields
from inspect import signature
from typing import Any

import numpy as np

from .._forest.draws import ForestDraws
from .._inputs.covariates import LevelCoding, NumericCoding, Slope
from .._inputs.encoder import Encoder
from .._inputs.target import Target
from .._posterior.clusters import ClusterSummary
from .._posterior.draws import AFTPosterior, Period, ProbitPosterior
from .._posterior.propensity_terms import PropensityTerms
from .._posterior.time_scale import TimeGrid
from .._sampling.description import Description
from .._sampling.priors import DeparturePrior, ErrorPrior, Prior, ScalePrior
from .tables import from_plain, library_of, to_plain
from .upgrades import UPGRADES

FORMAT = 3

PARTS: dict[str, Any] = {
    "aft_posterior": AFTPosterior,
    "cluster_summary": ClusterSummary,
    "departure_prior": DeparturePrior,
    "description": Description,
    "encoder": Encoder,
    "error_prior": ErrorPrior,
    "forest": ForestDraws,
    "level_coding": LevelCoding,
    "numeric_coding": NumericCoding,
    "period": Period,
    "prior": Prior,
    "probit_posterior": ProbitPosterior,
    "propensity_terms": PropensityTerms,
    "scale_prior": ScalePrior,
    "slope": Slope,
    "time_grid": TimeGrid,
    "target": Target,
}
_NAMES = {kind: name for name, kind in PARTS.items()}


class SavedState:
    """Mixin that puts an estimator's fitted parts through the saved form."""

    def __getstate__(self) -> dict[str, Any]:
        state: dict[str, Any] = dict(super().__getstate__())  # type: ignore[call-overload]
        parts = [name for name, value in state.items() if type(value) in _NAMES]
        tables = [name for name in state if name.startswith("_") and library_of(state[name])]
        state["_parts"] = {name: _flatten(state.pop(name)) for name in parts}
        state["_tables"] = {name: to_plain(state.pop(name)) for name in tables}
        return {**state, "_format": FORMAT, "_checksum": checksum(state)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_format", None)
        if isinstance(version, int) and version > FORMAT:
            raise ValueError(
                f"The model was saved in format {version}, but this riaft reads formats up to "
                f"{FORMAT}. Upgrade riaft."
            )
        try:
            expected = state.pop("_checksum")
            if version not in range(1, FORMAT + 1) or checksum(state) != expected:
                raise ValueError("its version or checksum is wrong")
            for older in range(version, FORMAT):
                state = UPGRADES[older](state)
            state |= _rebuild(state.pop("_parts"))
            if "_posterior" in state:
                terms = getattr(state["_posterior"], "terms", None)
                forests = [*state["_posterior"].forests, *(terms.forests if terms else [])]
                _check_trees(forests, state["_encoder"])
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise ValueError(f"The saved model is damaged ({error}). Fit it again.") from error
        state |= {name: from_plain(table) for name, table in state.pop("_tables").items()}
        for name, argument in signature(type(self)).parameters.items():
            state.setdefault(name, argument.default)
        super().__setstate__(state)  # type: ignore[misc]


def _check_trees(forests: list[ForestDraws], encoder: Encoder) -> None:
    for forest in forests:
        n_levels = [*encoder.n_levels, *[len(encoder.clusters)] * forest.splits_on_cluster]
        if not forest.is_well_formed() or forest.n_levels.tolist() != n_levels:
            raise ValueError("its trees are malformed")


def _flatten(value: Any) -> Any:
    if type(value) in _NAMES:
        plain = {field.name: _flatten(getattr(value, field.name)) for field in fields(value)}
        return {"part": _NAMES[type(value)], **plain}
    return [_flatten(item) for item in value] if isinstance(value, list) else value


def _rebuild(value: Any) -> Any:
    if isinstance(value, dict):
        plain = {key: _rebuild(item) for key, item in value.items()}
        return PARTS[plain.pop("part")](**plain) if "part" in plain else plain
    return [_rebuild(item) for item in value] if isinstance(value, list) else value


def checksum(value: Any, running: int = 0) -> int:
    """A CRC of the arrays, numbers and text, whatever the versions of numpy and Python."""
    if isinstance(value, dict):
        value = list(value.items())
    if isinstance(value, np.ndarray) and value.dtype.kind not in "biufmMSU":
        # Labels are checked one by one. A table of objects would take too long.
        value = value.tolist() if value.ndim == 1 else None
    if isinstance(value, list | tuple):
        for item in value:
            running = checksum(item, running)
        return running
    if isinstance(value, np.ndarray):
        # joblib changes the byte order as it loads.
        value = value.astype(value.dtype.newbyteorder("<"), copy=False)
        running = checksum([value.dtype.str, *value.shape], running)
        return zlib.crc32(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data, running)
    if isinstance(value, str | int | float):
        return zlib.crc32(str(value).encode(errors="replace"), running)
    return running
