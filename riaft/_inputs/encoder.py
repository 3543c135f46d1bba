"""Encode a table as bins, cluster numbers and slope terms, alike in fit and in predict."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils.warnings import warn
from .columns import check_same_columns, column_position, column_positions, feature_names
from .covariates import Coding, Slope, fit_coding, fit_slopes, refuse_incomplete
from .labels import Label, code_clusters, fit_clusters
from .messages import listing, name_rows, show
from .rows import Rows
from .tables import as_frame, blank_among, fill_blanks, is_blank


@dataclass(eq=False)
class Encoder:
    """What training taught about the columns of `X`. Build one with `Encoder.fit`.

    The state holds no pandas objects, so that saved models outlive pandas versions.

    Attributes
    ----------
    column_labels : list
        The label of every column of `X`.
    cluster_position : int or None
        The position of the cluster column.
    clusters : list
        The training clusters, in label order.
    covariates : ndarray of shape (p,)
        The position in `X` of each binned column: all but the cluster.
    codings : list of length p
        How each is binned.
    slopes : list of length q
        The terms that have random slopes.
    """

    column_labels: list[Any]
    cluster_position: int | None
    clusters: list[Label]
    covariates: NDArray[np.int64]
    codings: list[Coding]
    slopes: list[Slope]

    @classmethod
    def fit(
        cls,
        X: Any,
        *,
        cluster: Any = None,
        categorical_features: Any = None,
        random_slopes: Any = None,
    ) -> Self:
        """Check the training table and learn its encoding."""
        frame = as_frame(X)
        position = None if cluster is None else column_position(frame, cluster, "cluster")
        declared = column_positions(frame, categorical_features, "categorical_features")
        sloped = _slope_positions(frame, random_slopes, position)

        clusters = [] if position is None else fit_clusters(frame.iloc[:, position])
        covariates = [j for j in range(frame.shape[1]) if j != position]
        columns = [frame.iloc[:, j] for j in covariates]
        codings = [
            fit_coding(column, j in declared) for j, column in zip(covariates, columns, strict=True)
        ]
        slopes = []
        for group, index in enumerate(map(covariates.index, sloped)):
            slopes += fit_slopes(columns[index], codings[index], group, index)
        return cls(
            column_labels=list(frame.columns),
            cluster_position=position,
            clusters=clusters,
            covariates=np.array(covariates, dtype=np.int64),
            codings=codings,
            slopes=slopes,
        )

    def transform(self, X: Any, *, owner: str = "Encoder") -> Rows:
        """Encode rows as in training. `owner` is the estimator that messages name."""
        frame = as_frame(X)
        check_same_columns(frame, self.column_labels, owner)
        columns = [frame.iloc[:, j] for j in self.covariates]
        for index in sorted({slope.covariate for slope in self.slopes}):
            refuse_incomplete(columns[index], self.codings[index])

        if self.cluster_position is None:
            cluster = np.zeros(len(frame), dtype=np.int32)
        else:
            cluster = self._code_clusters(frame, frame.iloc[:, self.cluster_position])
        bins = self._bin(columns, len(frame))
        slopes = np.empty((len(self.slopes), len(frame)), dtype=np.float32)
        for term, slope in enumerate(self.slopes):
            slopes[term] = slope.apply(columns[slope.covariate], bins[slope.covariate])
        return Rows(bins, cluster, slopes)

    def _code_clusters(self, frame: pd.DataFrame, column: pd.Series) -> NDArray[np.int32]:
        """A wholly blank row keeps its place among the predictions, and has no cluster."""
        blank = blank_among(frame, np.flatnonzero(is_blank(column)))
        if len(blank) in (0, len(frame)) or frame.shape[1] == 1:
            return code_clusters(column, self.clusters)
        flags = np.isin(np.arange(len(frame)), blank)
        cluster = code_clusters(fill_blanks(column, flags), self.clusters)
        cluster[blank] = 0
        warn(
            f"X is wholly blank in {name_rows(blank)}. Predictions there are for a patient of whom "
            "nothing is known. Drop these rows."
        )
        return cluster

    def _bin(self, columns: list[pd.Series], n_rows: int) -> NDArray[np.uint8]:
        bins = np.empty((len(columns), n_rows), dtype=np.uint8)
        reports = []
        for index, (column, coding) in enumerate(zip(columns, self.codings, strict=True)):
            bins[index], unseen = coding.apply(column)
            if unseen:
                reports.append(f"{listing(unseen)} in column {show(column.name)}")
        if reports:
            warn(
                f"Levels not seen in training count as missing: {'; '.join(reports)}. "
                "If they stand for training levels, write them as in training."
            )
        return bins

    def split_positions(self, n_columns: int) -> NDArray[np.int64]:
        """The position in `X` of each column of a forest: the covariates, then any cluster."""
        return np.append(self.covariates, self.cluster_position or 0)[:n_columns]

    @property
    def n_features_in(self) -> int:
        """The number of columns of `X`, the cluster included."""
        return len(self.column_labels)

    @property
    def feature_names(self) -> NDArray[np.object_] | None:
        """The column labels, if all are strings."""
        return feature_names(self.column_labels)

    @property
    def n_levels(self) -> NDArray[np.int32]:
        """The highest bin of each covariate."""
        return np.array([coding.n_levels for coding in self.codings], dtype=np.int32)

    @property
    def is_categorical(self) -> NDArray[np.bool_]:
        """Whether each covariate's bins have no order."""
        return np.array([coding.is_categorical for coding in self.codings], dtype=bool)

    @property
    def slope_names(self) -> list[str]:
        """The name of each slope term."""
        return [slope.name for slope in self.slopes]

    @property
    def slope_groups(self) -> NDArray[np.int32]:
        """The index into `random_slopes` of the column that each term came from."""
        return np.array([slope.group for slope in self.slopes], dtype=np.int32)

    @property
    def slope_scales(self) -> NDArray[np.float64]:
        """What each term was divided by."""
        return np.array([slope.scale for slope in self.slopes], dtype=np.float64)


def _slope_positions(frame: pd.DataFrame, random_slopes: Any, cluster: int | None) -> list[int]:
    positions = column_positions(frame, random_slopes, "random_slopes")
    if positions and cluster is None:
        raise ValueError("random_slopes vary by cluster, so they need a cluster. Set cluster=.")
    for position in positions:
        name = show(frame.columns[position])
        if position == cluster:
            raise ValueError(
                f"The random_slopes column {name} is the cluster itself, which already has a "
                "random intercept. Remove it from random_slopes."
            )
        if positions.count(position) > 1:
            raise ValueError(f"random_slopes lists column {name} more than once. List it once.")
    return positions
