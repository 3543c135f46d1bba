"""What the name of a column, or a label, suggests."""

import itertools
import re

_ID_WORDS = {"id", "unnamed", "index", "rownames", "rowid", "rownum", "obs", "mrn", "seqn"}
_ID_NAME = re.compile(
    r"(pat|pt|p|patient|u?subj|subject|person|case|study|record)(id|no|nr|number)"
)
_SURVIVOR_WORDS = {
    *("cnsr", "censor", "censored", "censoring", "iscensored", "rightcensored"),
    *("alive", "isalive", "living", "survived", "survivor", "surviving", "eventfree", "noevent"),
}
_CONTRARY_WORDS = {"not", "non", "un", "dead", "death", "died"}
_VITAL_STATUS = re.compile(r"vit(al)?stat|^vital$|^vs$|lifestatus")
# Whole labels, in letters only: "graft lost" and "alive with relapse" are events.
_LOSS = re.compile(
    r"(alive)?(lost|(lost|loss)(to|of|from)?(f|fu|fup|follow[a-z]*|contact|view)|lt?fu|ltf)"
    r"|moved(away|out[a-z]*|abroad)?|[eo](ut)?migrat(ed|ion)|relocated|untrace(d|able)"
    r"|(withdrew|withdrawn|withdrawalof)consent|consentwithdrawn|drop(ped)?out|disenroll(ed|ment)"
    r"|(admin[a-z]*)?censor(ed|ing)?|endof(study|followup)|studyend|(still)?alive|living"
)


def words_in(name: object) -> list[str]:
    """Split a column's name at punctuation, digits and changes of case."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", str(name))]


def names_the_survivors(name: object) -> bool:
    """Tell whether a status with this name is likely to be true for rows without an event."""
    words = words_in(name)
    terms = {*words, *map("".join, itertools.pairwise(words))}
    suggests = bool(terms & _SURVIVOR_WORDS) or str(name).lower().endswith("cnsr")
    return suggests and not terms & _CONTRARY_WORDS


def names_a_vital_status(name: object) -> bool:
    """Tell whether a status has a name that does not say if 1 is dead or alive."""
    words = words_in(name)
    return bool(_VITAL_STATUS.search("".join(words))) and not _CONTRARY_WORDS.intersection(words)


def names_a_loss(label: object) -> bool:
    """Tell whether a status with this label is likely to mean that follow-up merely ended."""
    return bool(_LOSS.fullmatch(re.sub("[^a-z]", "", str(label).lower())))


def names_an_identifier(name: object) -> bool:
    """Tell whether a column with this name is likely to number the rows or the patients."""
    words = words_in(name)
    is_named = bool(_ID_WORDS.intersection(words) or _ID_NAME.fullmatch("".join(words)))
    # An index can be a score, such as a comorbidity index.
    return is_named and ("index" not in words or len(words) == 1)
