"""A scenario means the same however it was saved, and a mistake is named with its line."""

import gzip
import json

import pytest

import testbed

CLEAN = """\
substrate:
  nodes:
    - {id: Zürich, cpu: 8, memory: 4000}
    - {id: no, cpu: 8}
    - {id: 010, kind: switch}
  links:
    - {u: Zürich, v: 010, bandwidth: 100, delay: 0.5}
    - {u: no, v: 010, bandwidth: 1000}
requests:
  - id: r
    lifetime: 60
    nodes: [{id: a, cpu: 2}, {id: b, cpu: 1}]
    links: [{u: a, v: b, bandwidth: 5}]
    changes:
      - {at: 5, resize_nodes: [{id: a, cpu: 3}]}
"""


def loaded(tmp_path, content, name="s.yaml"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    written = testbed.load(tmp_path / name).written_out(expand_workload=True)
    return written | {"requests": list(written["requests"])}


def test_ids_that_yaml_would_mangle_stay_text(tmp_path):
    nodes = loaded(tmp_path, CLEAN)["substrate"]["nodes"]
    assert [node["id"] for node in nodes] == ["Zürich", "no", "010"]


@pytest.mark.parametrize(
    "variant",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        "# Grüße\n".encode("cp1252") + CLEAN.encode(),
        CLEAN.replace("ü", "u\u0308", 1),
        CLEAN.replace("bandwidth: 1000", "bandwidth: 1e3"),
        CLEAN.replace("bandwidth: 1000", "bandwidth: 1Gbps"),
        CLEAN.replace("bandwidth: 100,", "bandwidth: 100 Mbps,"),
        CLEAN.replace("bandwidth: 100,", "bandwidth: 100mbit,"),
        CLEAN.replace("0.5", "500us").replace("4000", "4 GB").replace("60", "1min"),
    ],
)
def test_variants_equal_the_clean_file(tmp_path, variant):
    assert loaded(tmp_path, variant) == loaded(tmp_path, CLEAN)


def test_binary_units_and_compressed_json(tmp_path):
    scenario = loaded(tmp_path, CLEAN.replace("4000", "4 GiB"))
    assert scenario["substrate"]["nodes"][0]["memory"] == 4294.967296
    assert loaded(tmp_path, gzip.compress(json.dumps(scenario).encode()), "s.json.gz") == scenario


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("lifetime", "lifetmie", 11, "requests[0].lifetmie: unknown key. Did you mean 'lifetime'?"),
        ("    lifetime: 60\n", "    lifetime: 60\n    lifetime: 9\n", 12, "'lifetime' is repeated"),
        ("delay: 0.5", "delay: 5Mbps", 7, "'Mbps' is not a unit of delay"),
        ("delay: 0.5", "delay: 0,5", 7, "decimal point"),
        ("bandwidth: 5", "bandwidth: 5MBps", 13, "means bytes"),
        ("cpu: 2", "cpu: -2", 12, "nodes[0].cpu: -2 is negative"),
        ("cpu: 2", "cpu: .nan", 12, "not a finite number"),
        ("cpu: 2", "cpu: 1e999", 12, "not a finite number"),
        ("u: no,", "u: Zurich,", 8, "Did you mean 'Zürich'?"),
        ("v: b", "v: a", 13, "itself"),
        ("id: b", "id: a", 12, "'a'"),
        ("[{id: a, cpu: 3}]", "[{id: c, cpu: 3}]", 15, "'c'"),
        ("at: 5", "at: 61", 15, "changes[0].at"),
        ("requests:", "algorithm: dyvin\nrequests:", 9, "Did you mean 'dyvine'?"),
        ("  links:\n", "\tlinks:\n", 6, "spaces, not tabs"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_line(tmp_path, old, new, line, words):
    with pytest.raises(testbed.InputError) as error:
        loaded(tmp_path, CLEAN.replace(old, new))
    assert f"s.yaml:{line}: " in str(error.value) and words in str(error.value)


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN.encode("cp1252"), "s.yaml:3: this line is not UTF-8"),
        ("", "it is empty"),
        (LAUGHS, "aliases expand past the limit"),
        ("a: " + "[" * 5000, "nested deeper|nesting depth"),
        ('{"a": ' + "[" * 100_000, "nested deeper|nesting depth"),
        ("substrate: !!python/object:os.system x", "not supported"),
        ("substrate: {fat_tree: {k: 5}}", "an even k; try 4 or 6"),
        ("substrate: {fat_tree: {k: 1000}}", "128"),
        ("substrate: {random: {nodes: 5000, connectivity: 1}}", "limit of 2,000,000 links"),
        ("substrate: {file: absent.gml}", "absent.gml: cannot read it"),
        ("substrate: {topohub: geant}", "Try sndlib/geant"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_hostile_or_hopeless_files_are_refused(tmp_path, content, words):
    with pytest.raises(testbed.InputError, match=words):
        loaded(tmp_path, content)


@pytest.mark.parametrize(
    ("source", "assumed"),
    [
        ("waxman: {nodes: 5, links: 10}", []),
        ("waxman: {nodes: 5, links: 11}", ["waxman.links is 10, one for every pair"]),
        ("fat_tree: {k: 2}, layers: {aggregation: {delay: 5}}", []),
        (
            "leaf_spine: {leaves: 1, spines: 1, servers_per_leaf: 1}, "
            "layers: {aggregation: {delay: 5}}",
            ["layers.aggregation is not used, for no link is in that layer"],
        ),
    ],
)
def test_what_a_generator_cannot_honour_is_told(tmp_path, source, assumed):
    file = tmp_path / "scenario.yaml"
    file.write_text(f"substrate: {{{source}, cpu: 1, bandwidth: 1}}")
    assert testbed.load(file).assumptions == assumed
