"""Pathak and Vidyarthi's experiments: convergence, and comparisons with other methods.

Their comparisons do not say how many providers there are. The 25 of their first experiment are
never busy, so three providers are measured too, with requests that stay ten times as long.
``exact`` stands in for their baseline PRP, which is a different method.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from testbed.experiments.papers.paper import (
    INFERRED,
    STAND_IN,
    STATED,
    Claim,
    Experiment,
    Paper,
    Plot,
    Variant,
    about,
    above,
    bars,
    below,
    combined,
    excess,
    gain,
    value_of,
)

_GA, _SCENARIO = "multi-provider-ga", "multi-provider-ga.yaml"
_VMS, _LIFETIME = "workload.nodes", "workload.lifetime.exponential"
_PROVIDERS, _REQUESTS = "substrate.providers", "workload.requests"
_GENERATIONS, _FITNESS = f"options.{_GA}.generations", "mean_weight_difference"

_NARROWEST = "ga-narrowest"
_OTHER_READING = {_NARROWEST: Variant(_GA, {f"options.{_GA}.path_weight": "narrowest"})}
_READINGS = {_GA: "sum of a path's wires", _NARROWEST: "its narrowest wire"}
_BASELINES = ("g-sp", "vne-ac")

_INCOME = {"acceptance": "Acceptance", "revenue": "Revenue"}
_LINK_USE = "utilisation.bandwidth"
_USE = {"utilisation.cpu": "Node utilisation", _LINK_USE: "Link utilisation"}

_TOO_FLAT = "equation 4 has a term per virtual link, yet the published values barely grow with them"
_IDLE = "the providers have room for every request, so all methods accept all of them"
_BEST_FIT = "the fitness prefers wires that are nearly full to short paths"


class _Group(NamedTuple):
    """One of Figures 6 to 8."""

    providers: int
    published: dict[int, int]
    """The weight difference for each number of VMs."""


_GROUPS = {
    "small": _Group(25, {5: 582, 10: 626, 15: 649}),
    "medium": _Group(35, {25: 2596, 30: 2615, 35: 2645}),
    "large": _Group(45, {40: 2731, 45: 2793, 50: 2905}),
}


def _convergence(name: str, group: _Group) -> Experiment:
    """With one request a seed, a longer run repeats a shorter one and then carries on."""
    sizes = list(group.published)
    return Experiment(
        _SCENARIO,
        [_GA],
        {_VMS: sizes, _GENERATIONS: [0, 25, 100, 200]},
        {_PROVIDERS: group.providers, _REQUESTS: 1},
        quick={"vary": {_VMS: sizes[:1], _GENERATIONS: [0, 100, 200]}},
        variants=_OTHER_READING if name == "small" else {},
    )


def _comparison(
    algorithms: Sequence[str],
    settings: Mapping[str, object],
    seeds: int,
    variants: Mapping[str, Variant],
) -> Experiment:
    quick = {"settings": {**settings, _REQUESTS: 100}}
    return Experiment(_SCENARIO, algorithms, {}, settings, seeds, quick, variants)


_BUSY = {_PROVIDERS: 3, _LIFETIME: 1000}
_TINY = {"substrate.random.nodes": 8, _VMS: {"integers": [2, 5]}}
_EXPERIMENTS = {name: _convergence(name, group) for name, group in _GROUPS.items()} | {
    # Where the simplest baseline accepts every request, no method can lead.
    "loads": Experiment(
        _SCENARIO,
        ["g-sp"],
        {_PROVIDERS: [1, 2, 3, 5, 10, 25], _LIFETIME: [100, 1000]},
        quick={"settings": {_REQUESTS: 200}},
    ),
    "stated": _comparison([_GA, *_BASELINES], {}, 5, _OTHER_READING),
    "busy": _comparison([_GA, *_BASELINES], _BUSY, 10, _OTHER_READING),
    "crowded": _comparison([_GA, *_BASELINES, "exact"], _BUSY | _TINY, 5, _OTHER_READING),
}


def _fitness_claims(name: str, algorithm: str) -> list[Claim]:
    published = _GROUPS[name].published
    fitness = {
        vms: value_of(_FITNESS, algorithm, {_VMS: vms, _GENERATIONS: 100}) for vms in published
    }
    fewest, *_, most = published
    growth = published[most] / published[fewest] - 1
    at_100, at_200 = (value_of(_FITNESS, algorithm, {_GENERATIONS: count}) for count in (100, 200))
    reading = _READINGS[algorithm]
    return [
        *(
            Claim(
                f"Weight difference, {vms} VMs ({reading})",
                f"{figure}",
                about(figure),
                name,
                fitness[vms],
                ".0f",
                _TOO_FLAT,
            )
            for vms, figure in published.items()
        ),
        Claim(
            f"Its growth from {fewest} VMs to {most} ({reading})",
            f"{growth:+.0%}",
            above(0),
            name,
            excess(fitness[most], fitness[fewest]),
            "+.0%",
            _TOO_FLAT,
            size=about(growth),
        ),
        Claim(
            f"Its value after 200 generations over that after 100, {name} requests ({reading})",
            "100%",
            about(1),
            name,
            combined(at_200, at_100, lambda later, earlier: later / earlier),
            likely_cause="mutation keeps finding tighter servers and paths",
        ),
    ]


def _leads(experiment: str, where: str, basis: str) -> list[Claim]:
    """The claims of Figures 9 to 14 that an experiment can speak to."""
    _, *baselines = _EXPERIMENTS[experiment].algorithms
    return [
        Claim(
            f"{label} against {baseline}, {where} ({_READINGS[algorithm]})",
            "lower" if metric == _LINK_USE else "higher",
            below(0) if metric == _LINK_USE else above(0),
            experiment,
            gain(metric, algorithm, baseline),
            "+.1%",
            _IDLE if basis == STATED and metric != _LINK_USE else _BEST_FIT,
            basis=STAND_IN if baseline == "exact" else basis,
        )
        for algorithm in (_GA, *_EXPERIMENTS[experiment].variants)
        for baseline in baselines
        for metric, label in (_INCOME if baseline == "exact" else _INCOME | _USE).items()
    ]


def _convergence_plot(name: str, group: _Group) -> Plot:
    caption = f"Weight difference of {name} requests, {group.providers} providers"
    labels, series = ("Generations", "Weight difference"), ["algorithm", _VMS]
    return Plot(f"convergence-{name}", caption, name, _GENERATIONS, _FITNESS, labels, series)


_PLACES = {
    "stated": ("25 providers", STATED),
    "busy": ("3 providers and lifetimes of 1,000", INFERRED),
    "crowded": ("3 providers of 8 servers", INFERRED),
}

PAPER = Paper(
    "A model for virtual network embedding across multiple infrastructure providers "
    "using genetic algorithm",
    "Pathak and Vidyarthi",
    _EXPERIMENTS,
    [
        *(_convergence_plot(name, group) for name, group in _GROUPS.items()),
        Plot(
            "acceptance-by-load",
            "What g-sp accepts, by the number of providers and the mean lifetime",
            "loads",
            _PROVIDERS,
            "acceptance",
            ("Providers", "Acceptance"),
            [_LIFETIME],
        ),
        *(
            bars(f"{metric.replace('.', '_')}-{name}", f"{label}, {where}", name, metric, label)
            for name, (where, _) in _PLACES.items()
            for metric, label in (_INCOME | _USE).items()
        ),
    ],
    [
        *(
            claim
            for name in _GROUPS
            for algorithm in (_GA, *_EXPERIMENTS[name].variants)
            for claim in _fitness_claims(name, algorithm)
        ),
        *(claim for name, place in _PLACES.items() for claim in _leads(name, *place)),
    ],
)
