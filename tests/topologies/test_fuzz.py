"""Whatever a file holds, it gives a sound graph or a clear error."""

import json
import math
import os
import random
import re

import pytest

from tests.topologies import samples
from vne_topologies.readers.formats import FORMATS
from vne_topologies.readers.requests import read_requests
from vne_topologies.text import FileError

ROUNDS = int(os.environ.get("TESTBED_FUZZ_ROUNDS", "60"))
SAMPLES = {name: text for name, text in vars(samples).items() if name.isupper()}
ODD = (
    *("", " ", "\n", "\t", ",", ";", '"', "#", "//", "/*", "\\", ":", "- ", "&a ", "*a", "<<: "),
    *("[", "]", "{", "}", "[]", "{}", "[[1]]", '{"a": 1}', "[ a 1 ]", "<a/>", "null", "true"),
    *("0", "-1", "1.5", "1e999", "nan", "NaN", "inf", "9" * 30, "9" * 5000, "999999999", "²", "٣"),
    *("\0", "\x1b", "é", "\udc80", "\\ud800", "id", "pos", "gpu", "hosts", "near", "resources"),
)
CHOICES = (
    *({"columns": each} for each in (["delay"], ["u", "v", "cost", "bw"], ["v", "u"])),
    *({"attributes": {"bandwidth": each}} for each in ("weight", "bw (kbps)", "delay")),
    {"attributes": {"gpu": "cpu", "x": "y"}},
)


def damaged(text, rng):
    for _ in range(rng.randint(1, 3)):
        parts = re.findall(rng.choice([r".*\n?", r'"[^"\n]*"|[\w.]+|\W', r"[\w.]+|\W"]), text) or [
            ""
        ]
        at, other = rng.randrange(len(parts)), rng.choice(parts)
        replacement = rng.choice([rng.choice(ODD), rng.choice(ODD), other, "", parts[at] * 2])
        parts[at : None if rng.random() < 0.05 else at + 1] = [replacement]
        text = "".join(parts)
    return text.encode(errors="surrogateescape")


def check_graph(graph):
    assert len(graph) > 0
    records = [*graph.nodes.values(), *graph.edges.values()]
    for record in records + [each.get("resources", {}) for each in records]:
        for key in record.keys() & {"cpu", "memory", "bandwidth", "delay", "gpu"}:
            assert 0 <= record[key] < math.inf
    assert all(u != v for u, v in graph.edges)
    assert all(each.isprintable() for each in graph.graph["assumptions"])
    json.dumps([list(graph), records], allow_nan=False, ensure_ascii=False).encode()


def check_error(error):
    assert 5 < len(error.at("")) < 1500
    assert error.at("").isprintable()


@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_files(read, tmp_path, name):
    rng = random.Random(name)
    for _ in range(ROUNDS):
        choices = rng.choice([{}, {}, {}, {"format": rng.choice([*FORMATS])}, rng.choice(CHOICES)])
        try:
            check_graph(read(damaged(SAMPLES[name], rng), **choices))
            if "REQUEST" in name or name == "ALEVIN":
                assert read_requests(tmp_path / "network", locations=True).records
        except FileError as error:
            check_error(error)


@pytest.mark.parametrize(
    "content",
    [
        "<?xml " + 'encoding="a" ' * 60_000,
        "<graphml>"
        + "".join(f'<key id="{n}"><default>1</default></key>' for n in range(1500))
        + f"<graph>{'<node/>' * 1500}</graph></graphml>",
        f"a: &a [{'1, ' * 2000}]\ntopology: [{'*a, ' * 2000}]",
    ],
    ids=["declaration", "defaults", "aliases"],
)
def test_small_files_that_would_cost_much(read, content):
    with pytest.raises(FileError, match=r"not valid XML|limit"):
        read(content)


@pytest.mark.parametrize("unit", ["\r", " ", "1", ".", '"', "[", "/*", '\\"', "1,", "a ", "{"])
@pytest.mark.parametrize("start", ["", "u,v,bw\na,b,", '{"nodes": ', "graph [ a ", "topology: "])
def test_long_runs_of_one_thing(read, start, unit):
    """A parser that is quadratic in them would take minutes over these."""
    with pytest.raises(FileError) as error:
        read(start + unit * (40_000 // len(unit)) + "?")
    check_error(error.value)
