"""Patients who have several rows, where a study counts each row as one patient."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import bdtrc

from ..._utils.warnings import warn
from ..messages import count_rows, listing
from ..target import Target
from .association import NO_COINCIDENCE

Positions = NDArray[np.intp]
Keys = NDArray[np.uint64]

_MOST_ROWS, _MOST_COLUMNS, _MOST_PAIRS = 10_000, 100, 1000
# Clusters of up to this many rows may be patients, or matched sets.
_SMALL_CLUSTER = 6


def warn_of_repeated_patients(
    frame: pd.DataFrame, index: pd.Index, treatment: int, cluster: int | None, target: Target
) -> None:
    """`index` is that of the user's own table."""
    roles = [treatment] if cluster is None else [treatment, cluster]
    others = np.delete(np.arange(frame.shape[1]), roles)[:_MOST_COLUMNS]
    frame, treatment, cluster = frame.iloc[:, [*roles, *others]], 0, None if cluster is None else 1
    if target.entry is not None and (n_later := _count_chained(frame, index, target)):
        warn(
            f"Rows chain into patients: {n_later} of {len(frame)} enter just when another row "
            "ends, as start-stop rows do. A study counts each row as a patient, so its counts and "
            "averages are wrong. Give each patient one row, with the covariates at the start and "
            "the last time and status. For a treatment that starts later, see treatment_time."
        )
        return
    evidence = _shared_labels(frame, index, treatment, cluster)
    if evidence := evidence or _copies(frame, treatment, cluster, target):
        warn(
            f"Patients seem to repeat: {evidence}. Each row counts as a patient of its own, so "
            "intervals come out too narrow. A merge, stacked endpoints or reused matched controls "
            "can do this: keep one row for each patient. If a patient rightly has several, such "
            "as one for each eye, name the patient as the cluster."
        )


def _is_no_chance(hits: float, tries: float, chance: float) -> bool:
    return bool(hits > 0 and bdtrc(int(hits) - 1, int(tries), chance) < np.exp(NO_COINCIDENCE))


def _keys(values: Any) -> Keys:
    """A hash of each value. Sums of hashes from different columns tell rows apart."""
    salt = pd.util.hash_array(np.array([str(getattr(values, "name", ""))], object))
    return pd.util.hash_array(pd.factorize(values)[0].astype(np.uint64) + salt)


def _richest_keys(frame: pd.DataFrame) -> Keys:
    """A hash of the three columns with the most values, other than any that never repeats one."""
    richest = np.argsort(-frame[:: len(frame) // 500 + 1].nunique().to_numpy(), kind="stable")
    columns = [frame.iloc[:, j] for j in richest[:4]]
    repeating = [column for column in columns if not column.is_unique] or columns
    return np.sum([_keys(column) for column in repeating[:3]], axis=0)


def _count_chained(frame: pd.DataFrame, index: pd.Index, target: Target) -> int:
    """How many rows go on from another, if that is most of the late ones and no coincidence."""
    assert target.entry is not None
    entry, exit = target.entry, target.last_seen
    is_late = entry > entry.min()
    slack = 1e-9 * entry.max() + (target.rounding_step or 0)

    def count(order: Positions) -> int:
        return int(np.sum((abs(entry[order[1:]] - exit[order[:-1]]) <= slack) & is_late[order[1:]]))

    n_late, shuffled = int(is_late.sum()), np.random.default_rng(0).permutation(len(entry))
    chance = (count(shuffled) + 1) / (n_late + 2)
    patients = np.arange(len(entry)), _keys(index.get_level_values(0)), _richest_keys(frame)
    n_chained = max(count(np.lexsort((entry, patient))) for patient in patients)
    # On the scale of age, first rows are late too.
    if n_chained >= n_late * max(0.25, 2 * chance) and _is_no_chance(n_chained, n_late, chance):
        return n_chained
    # Where nothing tells the patients apart, as many rows still enter at each time as leave.
    times, entering = np.unique(entry[is_late], return_counts=True)
    ends = np.sort(exit[~target.observed])
    leaving = np.searchsorted(ends, times, "right") - np.searchsorted(ends, times)
    return n_late if n_late >= 30 and abs(entering - leaving).sum() <= n_late / 50 else 0


def _shared_labels(
    frame: pd.DataFrame, index: pd.Index, treatment: int, cluster: int | None
) -> str | None:
    """Tables that were only put end to end share labels too, but their rows are unlike."""
    if index.nlevels == 1 and index.is_unique:
        return None
    codes, labels = pd.factorize(index.get_level_values(0))
    if len(labels) < len(frame) / 20:
        return None
    order = np.argsort(codes, kind="stable")
    later = np.flatnonzero((np.diff(codes[order]) == 0) & (codes[order[1:]] >= 0)) + 1
    if len(later) < max(5, len(frame) / 100):
        return None
    if cluster is not None and 2 * frame.iloc[:, cluster].nunique() >= len(labels):
        return None
    sample = later[:: len(later) // _MOST_PAIRS + 1]
    strangers = np.random.default_rng(0).integers(len(frame), size=len(sample))
    rows = frame.iloc[np.r_[order[sample], order[sample - 1], strangers]]
    own, same, other = np.split(np.column_stack([_keys(c) for _, c in rows.items()]), 3)
    is_telling, is_kept = (own == other).mean(axis=0) < 0.9, (own == same).mean(axis=0) >= 0.95
    if not is_kept[treatment] or 2 * np.sum(is_kept & is_telling) <= is_telling.sum():
        return None
    hits, by_chance = ((own == rest)[:, is_kept].all(axis=1).sum() for rest in (same, other))
    if not _is_no_chance(hits, len(sample), (by_chance + 1) / (len(sample) + 2)):
        return None
    return (
        f"{len(frame)} rows have {len(labels)} index labels, and those that share one (such as "
        f"{listing(labels[np.unique(codes[order[sample]])[:3]])}) have the same covariates"
    )


def _copies(frame: pd.DataFrame, treatment: int, cluster: int | None, target: Target) -> str | None:
    rows = np.arange(len(frame))
    if len(frame) > _MOST_ROWS:
        # Copies share a hash, so they are kept or left out together.
        hashes = _richest_keys(frame)
        rows = np.flatnonzero(hashes <= np.partition(hashes, _MOST_ROWS)[_MOST_ROWS])
    columns = {j: column for j, (_, column) in enumerate(frame.iloc[rows].items())}
    keys = {j: _keys(c) for j, c in columns.items() if j == treatment or not _is_row_number(c)}
    time, event = target.last_seen[rows], target.observed[rows]
    outcome = _keys(np.where(event, time, -time))
    counts = np.unique(np.sum([*keys.values(), outcome], axis=0), return_counts=True)[1]
    for size in 2, 3:
        hits = np.sum(counts % size == 0)
        if hits >= 0.9 * len(counts) and _is_no_chance(hits, len(counts), 1 / size):
            return "nearly every row has an exact copy, in X and in y"

    strata, alike = keys[treatment], np.sum(list(keys.values()), axis=0)
    if cluster in keys and len(frame) > _SMALL_CLUSTER * frame.iloc[:, cluster].nunique():
        strata = strata + keys[cluster]
    elif cluster in keys:
        # The model allows for rows that repeat within so small a cluster, but not across two.
        once = np.unique(alike, return_index=True)[1]
        alike = alike - keys.pop(cluster)
        keys = {j: key[once] for j, key in keys.items()}
        strata, alike, time, event = strata[once], alike[once], time[once], event[once]
    if n_copies := _count_copied_events(strata[event], alike[event], time[event]):
        return (
            f"of {count_rows(int(event.sum()))} with an event that were compared, {n_copies} copy "
            "another in X and in y, far more than by chance"
        )
    sizes = {j: len(pd.unique(key)) for j, key in keys.items()}
    # A designed experiment repeats a few settings, and that is all.
    if max((size for j, size in sizes.items() if j != cluster), default=0) < 20:
        return None
    if _come_in_sets(alike):
        return "nearly every row has the same X as another"
    for j in (j for j, size in sizes.items() if 1 < size <= 5 and j != treatment):
        if _come_in_sets(alike - keys[j]):
            return (
                f"nearly every row has the same X as another, but for {listing(frame.columns[[j]])}"
            )
    return None


def _is_row_number(column: pd.Series) -> bool:
    return column.dtype.kind != "f" and column.is_unique


def _come_in_sets(keys: Keys) -> bool:
    """Rows that are alike by chance come in sets of all sizes, at most a third of them in one."""
    sizes = np.bincount(np.unique(keys, return_counts=True)[1], minlength=3)
    hits = sizes[2:].max()
    return bool(hits >= 0.8 * sizes.sum()) and _is_no_chance(hits, sizes.sum(), 1 / 3)


def _count_copied_events(strata: Keys, alike: Keys, times: NDArray[np.float64]) -> int:
    """By chance, events at one time are alike about as often as those at neighbouring times."""
    if not len(times):
        return 0
    order = np.lexsort((times, strata))
    strata, alike, times = strata[order], alike[order], times[order]
    steps = np.r_[0, np.cumsum((np.diff(times) != 0) + 2 * (np.diff(strata) != 0))]

    def pairs(cells: NDArray[Any]) -> tuple[int, int, int]:
        counts = pd.Series(cells).value_counts()
        following = counts.reindex(counts.index + cells.dtype.type(1), fill_value=0).to_numpy()
        return int(counts @ (counts - 1)) // 2, int(counts @ following), len(cells) - len(counts)

    tied, neighbours, _ = pairs(steps)
    tied_alike, neighbours_alike, n_copies = pairs(alike + steps.astype(np.uint64))
    chance = (neighbours_alike + 1) / (neighbours + 2)
    is_many = n_copies >= max(5, len(times) / 100) and tied_alike >= 5 * chance * tied
    return n_copies if is_many and _is_no_chance(n_copies, tied, chance) else 0
