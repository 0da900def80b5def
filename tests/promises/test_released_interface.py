"""A program written against a release keeps working. The interface files are never to be made again."""

import json
from pathlib import Path

import pytest

import labctl
from tests.promises.interface import describe

RELEASES = sorted(Path(__file__).parent.glob("interface-*.json"))
# Defaults that have changed, and why a program that relies on the old one still works.
CHANGED_DEFAULTS = {
    (
        "call labctl run",
        "--bench",
    ): "It is still the simulated bench, unless --resume names a run on another.",
    ("call labctl theory hopf", "--radius"): "A fixed 0.1 gave wrong verdicts for models in other units.",
    ("call labctl theory ensemble", "--kappa"): "The same for a fixed −0.01. The Brusselator keeps it.",
    ("call protocols.response_curve", "width"): "Pulses that are commands still get 0.04 s.",
    ("call protocols.predict_and_observe", "width"): "Pulses that are commands still get 0.04 s.",
}


def by_name(signature):
    return dict(word.partition("=")[::2] for word in signature if word != "*")


def by_position(signature):
    return list(by_name(signature[: signature.index("*")] if "*" in signature else signature))


def breaks(entry, released, today):
    if today is None:
        return ["is gone"]
    if not entry.startswith("call "):
        return [f"lacks {name}" for name in released if name not in today]
    old, new = by_name(released), by_name(today)
    found = [f"lacks {name}" for name in old if name not in new]
    if by_position(today)[: len(by_position(released))] != by_position(released):
        found.append("takes its arguments in another order")
    for name, default in new.items():
        if not default and old.get(name) != "":
            found.append(f"now requires {name}")
        elif old.get(name) and default != old[name] and (entry, name) not in CHANGED_DEFAULTS:
            found.append(f"has {name}={default}, not {old[name]}")
    return found


@pytest.fixture(scope="module")
def today():
    return describe()


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_everything_that_was_released_still_works(release, today):
    released = json.loads(release.read_text(encoding="utf-8"))
    found = [
        f"{entry} {each}" for entry in released for each in breaks(entry, released[entry], today.get(entry))
    ]
    assert not found, "\n".join(found)


def test_this_release_and_the_first_have_their_interface_kept():
    this = labctl.__version__.rpartition(".")[0]
    assert {"interface-1.0", f"interface-{this}"} <= {path.stem for path in RELEASES}


@pytest.mark.parametrize(
    ("changed", "is_a_break"),
    [
        (["a", "b=1", "d=0", "*", "c=2", "e=0"], False),
        (["a=0", "b=1", "c=2"], False),
        (["a", "b=1"], True),
        (["a", "d=0", "b=1", "*", "c=2"], True),
        (["a", "*", "b=1", "c=2"], True),
        (["a", "b", "*", "c=2"], True),
        (["a", "b=1", "*", "c=3"], True),
        (["a", "b=1", "*", "c=2", "d"], True),
        (None, True),
    ],
)
def test_each_kind_of_break_is_noticed(changed, is_a_break):
    assert bool(breaks("call f", ["a", "b=1", "*", "c=2"], changed)) == is_a_break
