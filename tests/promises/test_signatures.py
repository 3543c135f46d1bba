"""signatures.txt pins the public interface: a call that worked once must work, and mean the same.

New names and new optional arguments pass. Before a release, run this file to pin them too.
"""

import ast
import dataclasses
import inspect
import re
from pathlib import Path

import pytest

import riaft

HERE = Path(__file__).parent
PINNED = HERE / "signatures.txt"


def public_objects(module=riaft):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from public_objects(value)
        elif module is riaft or name not in riaft.__all__:
            yield f"{module.__name__}.{name}", value


def arguments(function):
    """The signature, less its annotations."""
    own = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in own]))


def is_ours(member):
    function = member.fget if isinstance(member, property) else member
    return str(getattr(function, "__module__", "")).startswith("riaft")


def interface():
    """Each public path, with its signature, or "" if users do not call it."""
    for path, value in public_objects():
        if dataclasses.is_dataclass(value):
            fields = [field.name for field in dataclasses.fields(value)]
            yield from ((f"{path}.{name}", "") for name in fields if not name.startswith("_"))
        elif inspect.isclass(value) and issubclass(value, Warning):
            yield path, ""
        else:
            yield path, arguments(value)
        for name, member in inspect.getmembers(value, is_ours) if inspect.isclass(value) else ():
            if not name.startswith("_"):
                yield f"{path}.{name}", arguments(member) if callable(member) else ""


def parse(signature):
    """The names that can go by position, each name's default (None if required), and the stars."""
    found = ast.parse(f"def f{signature}: ...").body[0].args
    by_position = [argument.arg for argument in found.posonlyargs + found.args]
    names = by_position + [argument.arg for argument in found.kwonlyargs]
    values = [None] * (len(by_position) - len(found.defaults)) + found.defaults + found.kw_defaults
    defaults = {name: v and ast.unparse(v) for name, v in zip(names, values, strict=True)}
    stars = {star for star, is_taken in [("*", found.vararg), ("**", found.kwarg)] if is_taken}
    return by_position, defaults, stars


def breaks(old, new):
    """The ways in which a call written for the old signature fails or changes under the new."""
    if new is None or bool(old) != bool(new):
        return ["removed"]
    if not old:
        return []
    (old_order, was, old_stars), (new_order, now, new_stars) = parse(old), parse(new)
    faults = [f"{name} removed" for name in [*was, *old_stars] if name not in {*now, *new_stars}]
    if not faults and new_order[: len(old_order)] != old_order:
        faults.append("reordered")
    for name, default in now.items():
        if name not in was and default is None:
            faults.append(f"{name} is required")
        elif was.get(name) not in (None, default):
            faults.append(f"{name} has another default")
    return faults


def broken_promises():
    today = dict(interface())
    pinned = (re.fullmatch(r"([\w.]+)(.*)", line) for line in PINNED.read_text().splitlines())
    return {line[1]: faults for line in pinned if (faults := breaks(line[2], today.get(line[1])))}


def test_every_pinned_call_still_works():
    assert broken_promises() == {}


@pytest.mark.parametrize(
    ("new", "faults"),
    [
        ("(a, b=1, *, c='x')", []),
        ("(a, b=1, d=None, *, e=2, c='x', **more)", []),
        ("(a=None, b=1, c='x')", []),
        (None, ["removed"]),
        ("", ["removed"]),
        ("(a, b=1)", ["c removed"]),
        ("(a, d=None, b=1, *, c='x')", ["reordered"]),
        ("(a, *, b=1, c='x')", ["reordered"]),
        ("(a, b=2, *, c='x')", ["b has another default"]),
        ("(a, b, *, c='x')", ["b has another default"]),
        ("(a, b=1, *, c='x', d)", ["d is required"]),
    ],
)
def test_what_counts_as_a_break(new, faults):
    assert breaks("(a, b=1, *, c='x')", new) == faults


def test_the_api_reference_lists_every_public_name():
    page = (HERE.parents[1] / "docs" / "api.md").read_text()
    assert sorted(re.findall(r"^::: (\S+)", page, re.M)) == sorted(dict(public_objects()))


if __name__ == "__main__":
    if broken := broken_promises():
        raise SystemExit(f"These would break programs: {broken}")
    PINNED.write_text("".join(sorted(f"{path}{call}\n" for path, call in interface())))
