"""A treatment column that cannot give an effect, or that other columns repeat."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils.arguments import MOST_ARMS
from ..._utils.warnings import warn
from ..labels import code_labels, factorize, factorize_complete
from ..messages import listing, show
from ..target import Target
from .association import (
    NO_COINCIDENCE,
    as_scores,
    log_chance_of_fixing,
    spread_rows,
)

# Up to this many arms are believed however few the rows.
_FEW_ARMS = 5


def check_treatment(
    frame: pd.DataFrame, position: int, cluster_position: int | None, target: Target
) -> tuple[pd.Index, NDArray[np.int32]]:
    """Return the arms in label order, and each row's index into them."""
    column = frame.iloc[:, position]
    subject = f"The treatment column {show(column.name)}"
    if position == cluster_position:
        raise ValueError(f"{subject} is also named as the cluster. Name two different columns.")
    labels, codes = code_labels(column, "treatment")
    if len(labels) == 1:
        raise ValueError(
            f"{subject} has only one arm, {show(labels[0])}. An effect compares at least two: "
            "include the rows of another arm."
        )
    is_declared = isinstance(column.dtype, pd.CategoricalDtype)
    if not is_declared and len(labels) > MOST_ARMS:
        refuse_many_arms(column)
    if not is_declared and len(labels) > max(_FEW_ARMS, len(column) / 2):
        raise ValueError(
            f"{subject} looks continuous: {len(labels)} different values in {len(column)} rows "
            f"({listing(labels)}). Group it into a few arms, for example with pandas.cut. If "
            "each value really is an arm, give the column the category dtype."
        )

    n_events = np.bincount(codes[target.observed], minlength=len(labels))
    if not n_events.all():
        warn(
            f"{subject} has no events in arm {listing(labels[n_events == 0])}. The data bound "
            "survival there only from below, so its effects are weakly identified and rest on "
            "the prior. Consider merging or dropping the arm."
        )
    others = [j for j in range(frame.shape[1]) if j not in (position, cluster_position)]
    rows = np.arange(len(frame))
    if cluster_position is not None:
        cluster = frame.iloc[:, cluster_position]
        if _constant_within(codes, cluster):
            warn(
                f"{subject} is constant within every cluster of {show(cluster.name)}. Its effects "
                "are weakly identified apart from the cluster effects: they rest on comparisons "
                "between clusters, and on no cluster-level confounding."
            )
            # Each cluster is then one piece of evidence on what goes with the arm.
            rows = np.flatnonzero(~cluster.duplicated().to_numpy())
    _warn_of_copied_arm(frame, others, rows, subject, labels, codes)
    return labels, codes


def refuse_many_arms(column: pd.Series) -> None:
    """Raise if a treatment has more arms than the default model takes, with all the ways out."""
    labels, _ = factorize(column)
    if len(labels) <= MOST_ARMS:
        return
    is_declared = isinstance(column.dtype, pd.CategoricalDtype)
    is_measured = not is_declared and column.dtype.kind in "iufm"
    raise ValueError(
        f"The treatment column {show(column.name)} {'looks continuous: it ' * is_measured}has "
        f"{len(labels)} different values ({listing(labels)}), and a study's default model takes "
        f"at most {MOST_ARMS} arms. Group them{', for example with pandas.cut' * is_measured}, or "
        f"keep the rows of a few. To compare them all, "
        f"{'' if is_declared else 'give the column the category dtype and '}pass a simpler model, "
        "such as outcome_model=RandomInterceptAFTBART()."
    )


def _constant_within(arms: NDArray[np.int32], cluster: pd.Series) -> bool:
    labels, codes = factorize_complete(cluster, "cluster")
    some_arm = np.empty(len(labels), dtype=np.int32)
    some_arm[codes] = arms
    return bool((some_arm[codes] == arms).all())


def _warn_of_copied_arm(
    frame: pd.DataFrame,
    positions: list[int],
    rows: NDArray[np.intp],
    subject: str,
    labels: pd.Index,
    arms: NDArray[np.int32],
) -> None:
    """Warn of columns that tell who got an arm, alone or as a set of dummies."""
    sample = rows[spread_rows(arms[rows])]
    suspects = _fixing_columns(frame, positions, sample, arms[sample])[0]
    # Text that never repeats is an identifier, which gets an error of its own.
    suspects = [j for j in suspects if not _never_repeats(frame.iloc[:, j])]
    found, fixed = _fixing_columns(frame, suspects, rows, arms[rows])
    if found:
        warn(
            f"{subject} is repeated in X: column {listing(frame.columns[found], 20)} tells exactly "
            f"who got arm {listing(labels[fixed], 20)}. An effect changes the arm and holds every "
            "other column fixed, so it comes out too small. If it is when the treatment began, "
            "name it in treatment_time. If it is a code, a dummy or a result of the treatment, "
            "drop it from X. If it decided the treatment, no like patients got another arm, and "
            "the data cannot give the effect."
        )


def _never_repeats(column: pd.Series) -> bool:
    return not pd.api.types.is_numeric_dtype(column) and bool(column.is_unique)


def _fixing_columns(
    frame: pd.DataFrame, positions: list[int], rows: NDArray[np.intp], arms: NDArray[np.int32]
) -> tuple[list[int], list[int]]:
    """The columns that fix some arm in these rows, and those arms."""
    members = {int(arm): arms == arm for arm in np.unique(arms)}
    fixing: dict[int, list[int]] = {arm: [] for arm in members}
    dummies: dict[int, dict[int, NDArray[np.bool_]]] = {arm: {} for arm in members}
    for position in positions:
        scores = as_scores(frame.iloc[:, position], rows)
        for arm, member in members.items():
            if log_chance_of_fixing(scores, member) < NO_COINCIDENCE:
                fixing[arm].append(position)
        marked = scores == 1
        if marked.any() and np.isin(scores, (0, 1)).all() and not np.ptp(arms[marked]):
            dummies[int(arms[marked][0])][position] = marked
    # An arm can be spread over several dummies, such as one for each drug of a class.
    for arm, member in members.items():
        if not fixing[arm] and dummies[arm]:
            covered = np.any(list(dummies[arm].values()), axis=0)
            if log_chance_of_fixing(covered.astype(float), member) < NO_COINCIDENCE:
                fixing[arm] = list(dummies[arm])
    return sorted(set().union(*fixing.values())), [arm for arm in members if fixing[arm]]
