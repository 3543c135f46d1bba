"""Catch the slips that would give a confident wrong answer."""

import datetime
import itertools
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils.warnings import warn
from .association import (
    as_scores,
    differences_that_follow,
    log_chance_of_fixing,
    log_chance_of_ordering,
    rank_correlation,
    spread_rows,
)
from .labels import MISSING_MARKS, code_labels, factorize_complete, fold, plain_labels
from .messages import count_rows, listing, show
from .tables import Label, parse_numbers, read_numbers
from .target import Target

_NUMBER = re.compile(r"[-+−]?[$€£]?(\d[\d.,']*|[.,]\d+)(e[-+]?\d+)?[%$€£]?")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    r"(19|20)\d\d([-/.])\d\d?\2\d.*"  # 2020-01-31, with or without a time
    r"|(19|20)\d\d[-/](0[1-9]|1[0-2])"  # 2020-01
    r"|\d\d?([-/.])\d\d?\5\d\d.*"  # 31/01/2020
    rf"|\d{{0,2}}[-/.]?{_MONTH}[-/.,]?\d[\d,:]+"  # 31JAN2020, Jan 31, 2020
)

_IDENTIFIER_MIN_LEVELS = 10
_IDENTIFIER_SHARE = 0.8
_MAX_ARMS = 20
# Up to this many arms are believed however few the rows.
_FEW_ARMS = 5

# The logarithm of a chance so small that a match, in any column of any table, is no coincidence.
_NO_COINCIDENCE = np.log(1e-8)
_ID_WORDS = {"id", "unnamed", "index", "rownames", "rowid", "rownum", "obs", "mrn", "seqn"}
_ID_NAME = re.compile(
    r"(pat|pt|p|patient|u?subj|subject|person|case|study|record)(id|no|nr|number)"
)
_ID_MIN_ROWS = 30
# Every pair of these columns is tried, so their number needs a limit.
_MOST_CLOCKS = 300

_FEW_EVENTS = 10
_SURVIVOR_WORDS = {
    *("cnsr", "censor", "censored", "censoring", "iscensored", "rightcensored"),
    *("alive", "isalive", "living", "survived", "survivor", "surviving", "eventfree", "noevent"),
}
_CONTRARY_WORDS = {"not", "non", "un", "dead", "death", "died"}
# 99, 999.9, 9998, 888 and their kin.
_TIME_CODE = re.compile(r"99(\.9+)?|9{2,}[0-9](\.9+)?|8{3,}|7{3,}")


def refuse_accidental_categorical(column: pd.Series, labels: pd.Index, are_codes: bool) -> None:
    """Raise if the column's distinct `labels` look like dates, numbers or identifiers."""
    name = show(column.name)
    otherwise = "If it really is categorical, list it in categorical_features."
    # A sample is enough to judge by, and keeps a column of a million labels quick.
    sample = labels[:: max(1, len(labels) // 1000)]
    texts = [text for text in map(fold, plain_labels(sample)) if text not in MISSING_MARKS]

    dated = any(isinstance(label, datetime.date | datetime.time | pd.Period) for label in sample)
    if dated or _mostly(_DATE, texts):
        raise ValueError(
            f"Column {name} holds dates or times ({listing(sample, 3)}). Convert it to a number, "
            f"such as the days since a starting date, or drop it. {otherwise}"
        )
    if not are_codes and _mostly(_NUMBER, texts):
        words = plain_labels(labels[np.isnan(parse_numbers(labels))])
        obstacles = [word for word in words if fold(word) not in MISSING_MARKS]
        first = f", after correcting {listing(obstacles)}" if obstacles else ""
        raise ValueError(
            f"Column {name} holds numbers read as text ({listing(sample)}). Convert it with "
            f"pandas.to_numeric{first}. {otherwise}"
        )
    n_values = column.count()
    if len(labels) >= _IDENTIFIER_MIN_LEVELS and len(labels) > _IDENTIFIER_SHARE * n_values:
        raise ValueError(
            f"Column {name} looks like an identifier: {len(labels)} different labels in "
            f"{n_values} rows. Drop it, or move it to the index. {otherwise}"
        )


def _mostly(pattern: re.Pattern[str], texts: list[str]) -> bool:
    return 2 * sum(pattern.fullmatch(text) is not None for text in texts) > len(texts)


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
    if _looks_continuous(column, len(labels)):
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


def _looks_continuous(column: pd.Series, n_arms: int) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return False
    return n_arms > _MAX_ARMS or n_arms > max(_FEW_ARMS, len(column) / 2)


def _constant_within(arms: NDArray[np.int32], cluster: pd.Series) -> bool:
    labels, codes = factorize_complete(cluster, "cluster")
    some_arm = np.empty(len(labels), dtype=np.int32)
    some_arm[codes] = arms
    return bool((some_arm[codes] == arms).all())


def warn_of_row_order(tables: Mapping[str, Any]) -> None:
    """Warn if pandas objects that pair by position hold the same rows in different orders."""
    indexes = [(k, v.index) for k, v in tables.items() if isinstance(v, pd.Series | pd.DataFrame)]
    for (name, index), (other, second) in itertools.pairwise(indexes):
        if len(index) != len(second) or index.nlevels != second.nlevels or index.equals(second):
            continue
        codes = index.append(second).factorize(use_na_sentinel=False)[0].reshape(2, -1)
        n_moved = int(np.sum(codes[0] != codes[1]))
        if n_moved and np.array_equal(*np.sort(codes)):
            fix = f"pass {other}.loc[{name}.index]" if index.is_unique else "sort both alike"
            warn(
                f"{name} and {other} have the same index labels in different orders, which differ "
                f"in {count_rows(n_moved)}. Rows pair by position, not by label. If one of them "
                f"was sorted or shuffled alone, {fix}. If they do pair by position, reset both "
                "indexes."
            )


def _words(name: object) -> list[str]:
    """Split a column's name at punctuation, digits and changes of case."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", str(name))]


def names_the_survivors(name: object) -> bool:
    """Tell whether a status with this name is likely to be true for rows without an event."""
    words = _words(name)
    terms = {*words, *map("".join, itertools.pairwise(words))}
    suggests = bool(terms & _SURVIVOR_WORDS) or str(name).lower().endswith("cnsr")
    return suggests and not terms & _CONTRARY_WORDS


def warn_of_reversed_status(status: pd.Series, event: NDArray[np.bool_], in_array: bool) -> None:
    """Warn if a status of 0 and 1 has a name by which 1 would be censoring."""
    if not names_the_survivors(status.name) or read_numbers(status)[1].any():
        return
    # scikit-survival's own data have such a field, which is true for an event.
    if in_array and status.dtype.kind == "b" and "censor" in _words(status.name):
        return
    one = "True" if status.dtype.kind == "b" else "1"
    warn(
        f"The status (column {show(status.name)} of y) was read with {one} as an event, which "
        f"gives events in {count_rows(int(event.sum()))} of {len(event)}. Its name suggests that "
        f"{one} means no event. If so, pass riaft.survival_target(time, status, censored={one}); "
        "if not, riaft.survival_target(time, status) says so."
    )


def warn_of_time_codes(name: object, times: NDArray[np.float64], event: NDArray[np.bool_]) -> None:
    """Warn if the largest times stand apart as a code for "unknown" would."""
    values = np.unique(times)
    n_real = len(values)
    while n_real and _TIME_CODE.fullmatch(f"{values[n_real - 1]:.7g}"):
        n_real -= 1
        if values[n_real] > 2 * values[n_real - 1]:
            break
    looks_coded = n_real < len(values)
    n_real -= not looks_coded
    if n_real < (3 if looks_coded else 10):
        return
    coded = times >= values[n_real]
    n_coded = int(coded.sum())
    if looks_coded:
        least_gap = 1.15 if n_coded >= 3 else 3.0
    else:
        # A study that ends on one day censors many rows at one time, maybe long after any event.
        least_gap = np.inf if n_coded < 3 else 3.0 if event[coded].any() else 10.0
    if values[n_real] > least_gap * values[n_real - 1]:
        codes = ", ".join(f"{value:.10g}" for value in values[n_real:])
        warn(
            f"The time (column {show(name)} of y) is {codes} in {count_rows(n_coded)}, while all "
            f"other follow-up ends by {values[n_real - 1]:g}. It was read as a real time. If it "
            "is a code for an unknown time, correct or drop these rows."
        )


def warn_of_rare_causes(cause: NDArray[np.int32], causes: Sequence[Label]) -> None:
    """Warn of competing causes that have too few events for a model of their own."""
    counts = np.bincount(cause, minlength=len(causes) + 1)[1:]
    rare = [f"{show(c)} has {n}" for c, n in zip(causes, counts, strict=True) if n < _FEW_EVENTS]
    if rare:
        warn(
            f"y has causes with few events: {', '.join(rare)}. The data say little about such a "
            "cause's risk, or about effects on it. Consider merging it with another cause in the "
            "status that riaft.survival_target gets."
        )


class Leak(NamedTuple):
    """How a column could give the outcome away, and which part of the outcome."""

    kind: Literal["copy", "likeness", "identifier"]
    part: str = ""


def check_covariates(frame: pd.DataFrame, named: Collection[int], target: Target | None) -> None:
    """Refuse columns that repeat the outcome, and warn of those that number the rows.

    `named` holds the positions of columns that the user gave a role, such as the cluster.
    """
    found = find_leaks(frame, named, target)
    repeats, resemblances = (
        [f"{show(frame.columns[j])} (the {v.part})" for j, v in found.items() if v.kind == kind]
        for kind in ("copy", "likeness")
    )
    identifiers = [frame.columns[j] for j, leak in found.items() if leak.kind == "identifier"]
    if repeats:
        raise ValueError(
            f"X repeats the outcome in y: column {', '.join(repeats)}. The model would read the "
            "answer there, and find no effect of anything else. Drop from X, or in a Pipeline "
            "step, whatever was not known when follow-up began."
        )
    if resemblances:
        warn(
            f"X nearly repeats the outcome in y: column {', '.join(resemblances)}. If that was not "
            "known when follow-up began, it hides the effects of the other columns: drop it from X."
        )
    if identifiers:
        warn(
            f"Column {listing(identifiers)} looks like a row number or an identifier, and was read "
            "as a measurement. If the file was sorted, it stands in for whatever it was sorted by, "
            "such as the follow-up or the arm. Drop it, or move it to the index."
        )


def find_leaks(
    frame: pd.DataFrame, named: Collection[int], target: Target | None
) -> dict[int, Leak]:
    """Find, by position, the columns that repeat the outcome or number the rows."""
    everyone = np.arange(len(frame))
    rows = spread_rows(np.zeros(len(frame), bool) if target is None else target.observed)
    found: dict[int, Leak] = {}
    clocks: dict[int, NDArray[np.float64]] = {}
    for position, (_, column) in enumerate(frame.items()):
        if position in named:
            continue
        sample = as_scores(column, rows)
        if _numbers_the_rows(column, sample) and not _is_rescaled_time(sample, target, rows):
            found[position] = Leak("identifier")
        elif target is not None and _likeness(sample, target, rows):
            leak = _likeness(as_scores(column, everyone), target, everyone)
            if leak is not None:
                found[position] = leak
        if position not in found and column.dtype.kind in "iuf" and len(clocks) < _MOST_CLOCKS:
            clocks[position] = sample
    if target is not None:
        # Such as the ages, or the day numbers, at diagnosis and at the last contact.
        event = target.observed[rows]
        samples = {position: sample[event] for position, sample in clocks.items()}
        for end, start in differences_that_follow(samples, target.lower[rows[event]]):
            found[end] = Leak("likeness", f"time, counted from {show(frame.columns[start])}")
    return found


def _numbers_the_rows(column: pd.Series, sample: NDArray[np.float64]) -> bool:
    sample = sample[np.isfinite(sample)]
    if column.dtype.kind in "bmM" or len(sample) < _ID_MIN_ROWS or (sample % 1).any():
        return False
    words = _words(column.name)
    is_named = bool(_ID_WORDS.intersection(words) or _ID_NAME.fullmatch("".join(words)))
    # An index can be a score, such as a comorbidity index.
    is_named &= "index" not in words or len(words) == 1
    least_share = 0.4 if is_named else 1.0
    if len(np.unique(sample)) < least_share * len(sample):
        return False
    values = read_numbers(column)[0]
    values = values[np.isfinite(values)]
    distinct = np.unique(values)
    if len(values) < 0.9 * len(column) or len(distinct) < least_share * len(values):
        return False
    steps = np.diff(values)
    if is_named or (steps > 0).all() or (steps < 0).all():
        return True
    # A measurement with so many neighbouring values would have had ties too.
    gaps = np.diff(distinct)
    return bool(np.sum(gaps == gaps.min()) >= 25)


def _is_rescaled_time(
    scores: NDArray[np.float64], target: Target | None, rows: NDArray[np.intp]
) -> bool:
    present = np.isfinite(scores)
    if target is None or not np.ptp(times := target.lower[rows[present]]):
        return False
    return bool(abs(np.corrcoef(scores[present], times)[0, 1]) > 1 - 1e-6)


def _likeness(scores: NDArray[np.float64], target: Target, rows: NDArray[np.intp]) -> Leak | None:
    """The part of the outcome that a column repeats in these rows, exactly or nearly."""
    event, lower = np.isfinite(target.upper[rows]), target.lower[rows]
    clocks = [lower]
    if (event & (lower > 0) & (target.upper[rows] > lower)).any():
        clocks.append(np.where(event, target.upper[rows], lower))
    present = np.isfinite(scores)
    nearly = None
    for times in clocks:
        values, time, had_event = scores[present], times[present], event[present]
        if log_chance_of_ordering(values, time) < _NO_COINCIDENCE:
            if len(np.unique(values)) > 2:
                return Leak("copy", "time")
            # A very strong risk factor can part early from late times too.
            nearly = Leak("likeness", "time")
        # The date of enrolment tells the time of censoring, but not the time of an event.
        if had_event.sum() >= 20:
            agreement = abs(rank_correlation(values[had_event], time[had_event]))
            if agreement > 0.98:
                agreement = min(agreement, abs(rank_correlation(values, time)))
            if agreement > 0.999 and len(np.unique(values)) >= 20:
                return Leak("copy", "time")
            same = values == time
            if agreement > 0.98 or (same.mean() > 0.4 and len(np.unique(time[same])) >= 20):
                nearly = Leak("likeness", "time")

    statuses = [event]
    if target.cause is not None:
        statuses += [target.cause[rows] == j + 1 for j in range(len(target.causes))]
    for status in statuses:
        if log_chance_of_fixing(scores, status) < _NO_COINCIDENCE:
            return Leak("copy", "status")
        if _nearly_fixes(scores, status) or _nearly_fixes(scores[present], status[present]):
            nearly = Leak("likeness", "status")
    return nearly


def _nearly_fixes(scores: NDArray[np.float64], flags: NDArray[np.bool_]) -> bool:
    """Tell whether a column with few values gives the flags, but for a few rows."""
    levels, codes = np.unique(scores, return_inverse=True)
    fewer = min(flags.sum(), (~flags).sum())
    if len(levels) > 5 or fewer < 20:
        return False
    table = np.bincount(2 * codes + flags, minlength=2 * len(levels)).reshape(-1, 2)
    return bool(table.min(axis=1).sum() <= 0.05 * fewer)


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
    found, fixed = _fixing_columns(frame, suspects, rows, arms[rows])
    if found:
        warn(
            f"{subject} is repeated in X: column {listing(frame.columns[found], 20)} tells exactly "
            f"who got arm {listing(labels[fixed], 20)}. An effect changes the arm and holds every "
            "other column fixed, so it comes out too small. If that is a code, a dummy or a result "
            "of the treatment, drop it from X. If it decided the treatment, no like patients got "
            "another arm, and the data cannot give the effect."
        )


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
            if log_chance_of_fixing(scores, member) < _NO_COINCIDENCE:
                fixing[arm].append(position)
        marked = scores == 1
        if marked.any() and np.isin(scores, (0, 1)).all() and not np.ptp(arms[marked]):
            dummies[int(arms[marked][0])][position] = marked
    # An arm can be spread over several dummies, such as one for each drug of a class.
    for arm, member in members.items():
        if not fixing[arm] and dummies[arm]:
            covered = np.any(list(dummies[arm].values()), axis=0)
            if log_chance_of_fixing(covered.astype(float), member) < _NO_COINCIDENCE:
                fixing[arm] = list(dummies[arm])
    return sorted(set().union(*fixing.values())), [arm for arm in members if fixing[arm]]
