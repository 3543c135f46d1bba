"""Compare the output that a page shows with what its code printed, within Monte Carlo error.

Another processor or release gives other draws. So a figure that comes from the draws may differ as
those of two independent runs do. All other numbers, and every word, must be the same.
"""

import re
from math import hypot, log, sqrt

from scipy import stats

from tests.monte_carlo import FALSE_ALARM

NUMBER = re.compile(r"-?\d[\d,]*(\.\d+)?(e[+-]\d+)?")
CHAINS = re.compile(
    r"Chains.*: R-hat at most (?P<r_hat>\S+), effective sample size at least (?P<ess>\S+)\."
)
# What automatic chains aim for. It stands in where a table does not give its own.
LEAST_ESS = 400
# All chains of a fit share one short run of the propensity model, so the ESS misses its error. Over
# ten seeds, that moved the pages' effects by about this many posterior standard deviations.
SHARED = 0.1
HALF_WIDTH = stats.norm.isf(0.025)
# The error of the end of a 95% interval, in errors of the mean.
AT_AN_END = sqrt(0.025 * 0.975) / stats.norm.pdf(HALF_WIDTH)
# Shared among at most this many numbers on a page, and for the difference between two runs.
MOST_ERRORS = stats.norm.isf(FALSE_ALARM / 2 / 50) * sqrt(2)


def value(word):
    return float(word.replace(",", ""))


def last_digit(word):
    """pandas drops final zeros, so a number is taken to have at least two decimals."""
    digits, _, exponent = word.partition("e")
    return 10.0 ** (int(exponent or 0) - max(len(digits.partition(".")[2]), 2))


def named_words(text):
    """For each line, its words with the names of their columns. Any index is on the left."""
    columns = []
    for line in text.splitlines():
        words = line.split()
        if chains := CHAINS.fullmatch(line):
            yield [(None, line.partition(":")[0]), *chains.groupdict().items()]
        elif "estimate" in words and not any(map(NUMBER.fullmatch, words)):
            columns = words
            yield [(None, word) for word in words]
        else:
            columns = columns if words else []
            names = [None] * len(words) + columns
            yield list(zip(names[len(columns) :], words, strict=True))


def monte_carlo_error(name, row):
    """That of one figure in one run, or None if the figure does not depend on the draws."""
    ess = row.get("ess", LEAST_ESS)
    if name == "r_hat":
        # Of eight half chains, R-hat less 1 is about a chi-square over twice the ESS.
        return sqrt(2 * 7) / (2 * ess)
    if name == "ess":
        # That of its logarithm (Madras and Sokal 1988).
        return sqrt(20 / ess)
    if name == "prob_positive":
        p = row[name]
        own = sqrt((p * (1 - p) + 2 / ess) / ess)
        return hypot(own, SHARED * stats.norm.pdf(stats.norm.ppf(p)))
    if not {"lower", "upper"} <= row.keys():
        return None
    sd = (row["upper"] - row["lower"]) / (2 * HALF_WIDTH)
    of_mean, of_end = (sd * hypot(own / sqrt(ess), SHARED) for own in (1, AT_AN_END))
    if name in ("tipping_point", "c_treatment", "c_reference"):
        # It is in proportion to the distance that the nearer end has to go.
        return abs(row[name]) * of_end / min(abs(row["lower"]), abs(row["upper"]))
    errors = {"estimate": of_mean, "sd": sd / sqrt(2 * ess), "lower": of_end, "upper": of_end}
    return errors.get(name)


def errors_apart(shown, printed):
    """Yield each pair of words that differ, and by how many Monte Carlo errors. The errors come
    from what was printed, so a wrong page cannot widen them."""
    old_lines, new_lines = list(named_words(shown)), list(named_words(printed))
    if list(map(len, old_lines)) != list(map(len, new_lines)):
        yield "the number of lines or words", float("inf")
        return
    for old_line, new_line in zip(old_lines, new_lines, strict=True):
        row = {name: value(word) for name, word in new_line if name and NUMBER.fullmatch(word)}
        for (_, old), (name, new) in zip(old_line, new_line, strict=True):
            if old == new:
                continue
            error = monte_carlo_error(name, row) if name in row and NUMBER.fullmatch(old) else None
            if not error:
                errors = float("inf")
            elif name == "ess":
                errors = abs(log(value(old) / row[name])) / error
            else:
                rounding = min(last_digit(old), last_digit(new))
                errors = (abs(value(old) - row[name]) - rounding) / error
            yield f"{name or 'a word'}: {old} is shown, and {new} was printed", errors


def mismatches(shown, printed):
    return [what for what, errors in errors_apart(shown, printed) if errors > MOST_ERRORS]
