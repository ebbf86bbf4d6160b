"""Embedding by periodic demands against MAX and PAGERANK, and the effect of a and K.

The text gives its runs 100 slots, yet varies K up to 35 periods, which are 245 slots. So the
comparison is made over 100 slots, and again over 100 periods.
"""

import operator

from testbed.experiments.papers.paper import (
    INFERRED,
    STATED,
    Claim,
    Experiment,
    Measure,
    Paper,
    Plot,
    about,
    above,
    bars,
    below,
    combined,
    gain,
    value_of,
)

_SCENARIO = "periodic.yaml"
_PREDICT = "periodic-predict"
_ALGORITHMS = ("periodic", _PREDICT, "max", "pagerank")
_UNTIL, _REQUESTS = "until", "workload.requests"
_BASE, _HISTORY = f"options.{_PREDICT}.base", f"options.{_PREDICT}.history"
_VIOLATIONS = "lifetime_violation_ratio"
_RUNS = {"slots": ("100 slots", {_UNTIL: 100}, STATED), "periods": ("100 periods", None, INFERRED)}

_NOT_FULL = "100 slots do not fill the substrate for any algorithm but PAGERANK"
_LOAD = "the gain depends on the load, and the paper states neither mean lifetime nor peak length"
_LONG_PATHS = "PAGERANK ignores the distance between hosts, and this substrate is sparse"
_LAG = "a mean of past periods lags behind growing requests, whose share the paper does not state"


def _study(key: str, values: list[float], settings: dict[str, object]) -> Experiment:
    settings = settings | {"metrics": ["violation_ratio"]}
    quick = {"settings": settings | {_REQUESTS: 60}}
    return Experiment(_SCENARIO, [_PREDICT], {key: values}, settings, seeds=5, quick=quick)


def _long_run(slots: int) -> dict[str, object]:
    """Five requests arrive in a slot, so there are more than enough."""
    return {_UNTIL: slots, _REQUESTS: 10 * slots, "metrics": ["slot_revenue"]}


def _difference(metric: str, key: str, first: float, second: float) -> Measure:
    ours, theirs = (value_of(metric, _PREDICT, {key: value}) for value in (first, second))
    return combined(ours, theirs, operator.sub)


def _figure_3(metric: str, panels: str, label: str) -> list[Plot]:
    over_time, in_all = f"Figure 3{panels}: {label.lower()}", f"{label}, long run"
    return [
        Plot(f"{metric}-by-slots", over_time, "slots", _UNTIL, metric, ("Time slots", label)),
        bars(f"{metric}-long-run", in_all, "periods", metric, label),
    ]


_GAINS = [
    Claim(
        f"{label} of {algorithm} over {baseline}'s, {length}",
        f"+{percent}%" if percent else "higher",
        above(0),
        experiment,
        gain(metric, algorithm, baseline, setting),
        "+.1%",
        _LONG_PATHS if baseline == "pagerank" else _NOT_FULL if experiment == "slots" else _LOAD,
        about(percent / 100) if percent else None,
        basis,
    )
    for experiment, (length, setting, basis) in _RUNS.items()
    for label, metric, algorithm, baseline, percent in [
        ("Requests admitted", "accepted", "periodic", "max", 15),
        ("Requests admitted", "accepted", "periodic", "pagerank", 30),
        ("Revenue", "slot_revenue", "periodic", "max", 10),
        ("Revenue", "slot_revenue", "periodic", "pagerank", 31),
        ("Acceptance", "acceptance", _PREDICT, "max", None),
        ("Revenue", "slot_revenue", _PREDICT, "max", None),
        ("Revenue over cost", "slot_revenue_to_cost", _PREDICT, "max", None),
    ]
]

_VIOLATION_RATIOS = [
    Claim(
        f"Violation ratio, K = {history}, {reading}",
        published,
        expected,
        experiment,
        value_of(metric, _PREDICT, {_HISTORY: history}),
        ".2%",
        _LAG,
        basis=basis,
    )
    for reading, experiment, metric, basis in [
        ("100 slots' shortfall over the whole life's demand", "history", _VIOLATIONS, STATED),
        ("100 slots' shortfall over their demand", "history", "violation_ratio", INFERRED),
        ("each request followed until it leaves", "whole-lives", "violation_ratio", INFERRED),
    ]
    for history, published, expected in [
        (5, "below 0.5%", below(0.005)),
        (2, "0.52%", about(0.0052)),
    ]
]

_PARAMETERS = [
    Claim(
        f"{label}, {name} = {small} minus {name} = {large}",
        "positive",
        above(0),
        experiment,
        _difference(metric, key, small, large),
        "+.2%",
        cause,
    )
    for label, metric, name, experiment, key, small, large, cause in [
        ("Acceptance", "acceptance", "a", "base", _BASE, 1.001, 3125, _NOT_FULL),
        ("Violation ratio", _VIOLATIONS, "a", "base", _BASE, 1.001, 3125, _NOT_FULL),
        ("Acceptance", "acceptance", "K", "history", _HISTORY, 2, 35, _NOT_FULL),
        ("Violation ratio", _VIOLATIONS, "K", "history", _HISTORY, 2, 5, _LAG),
        ("Violation ratio", _VIOLATIONS, "K", "history", _HISTORY, 2, 35, _LAG),
    ]
]

PAPER = Paper(
    title="Efficient Virtual Network Embedding via Exploring Periodic Resource Demands",
    authors="Xu, Liang and Xia",
    experiments={
        "slots": Experiment(
            _SCENARIO, _ALGORITHMS, {_UNTIL: [20, 60, 100]}, quick={"vary": {_UNTIL: [20, 100]}}
        ),
        "periods": Experiment(
            _SCENARIO,
            _ALGORITHMS,
            settings=_long_run(700),
            seeds=5,
            quick={"settings": _long_run(210)},
        ),
        "base": _study(_BASE, [1.001, 5, 3125], {}),
        "history": _study(_HISTORY, [2, 5, 15, 35], {}),
        "whole-lives": _study(_HISTORY, [2, 5], {_UNTIL: None, _REQUESTS: 500}),
    },
    plots=[
        *_figure_3("accepted", "(a) and (d)", "Requests admitted"),
        *_figure_3("slot_revenue", "(b) and (f)", "Revenue"),
        *_figure_3("acceptance", "(c)", "Acceptance"),
        *_figure_3("slot_revenue_to_cost", "(e)", "Revenue over cost"),
        *(
            Plot(
                f"{name}-by-{experiment}",
                f"Figure {figure}: {label.lower()} against {symbol}",
                experiment,
                key,
                metric,
                (symbol, label),
            )
            for figure, experiment, key, symbol in [
                (4, "base", _BASE, "a"),
                (5, "history", _HISTORY, "K"),
            ]
            for name, metric, label in [
                ("acceptance", "acceptance", "Acceptance"),
                ("violation_ratio", _VIOLATIONS, "Violation ratio"),
            ]
        ),
    ],
    claims=[*_GAINS, *_VIOLATION_RATIOS, *_PARAMETERS],
)
