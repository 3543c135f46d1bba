"""signatures.txt pins the public interface. A line may gain optional arguments, and no more."""

import dataclasses
import inspect
import re
from pathlib import Path

import riaft

HERE = Path(__file__).parent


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
    return inspect.Signature([p.replace(annotation=p.empty) for p in own])


def is_ours(member):
    function = member.fget if isinstance(member, property) else member
    return str(getattr(function, "__module__", "")).startswith("riaft")


def interface():
    for path, value in public_objects():
        if dataclasses.is_dataclass(value):
            fields = [field.name for field in dataclasses.fields(value)]
            yield from (f"{path}.{name}" for name in fields if not name.startswith("_"))
        else:
            yield f"{path}{arguments(value)}"
        for name, member in inspect.getmembers(value, is_ours) if inspect.isclass(value) else ():
            if not name.startswith("_"):
                yield f"{path}.{name}{arguments(member) if callable(member) else ''}"


def test_the_public_signatures_are_the_pinned_ones():
    assert sorted(interface()) == (HERE / "signatures.txt").read_text().splitlines()


def test_the_api_reference_lists_every_public_name():
    page = (HERE.parents[1] / "docs" / "api.md").read_text()
    assert sorted(re.findall(r"^::: (\S+)", page, re.M)) == sorted(dict(public_objects()))
