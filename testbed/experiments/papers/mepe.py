"""Shahin's comparison on Waxman substrates of 50 and 200 servers."""

import operator

from testbed.experiments.papers.paper import (
    INFERRED,
    Claim,
    Experiment,
    Paper,
    Variant,
    about,
    above,
    bars,
    below,
    combined,
    gain,
    value_of,
)

_BASELINES = ("vnmflib", "rw-bfs", "rw-maxmatch")
_EXPERIMENTS = {50: "50-servers", 200: "200-servers"}
_PLOTS = {
    "revenue_thousands": "Long-term average revenue (thousands)",
    "acceptance": "Share of requests accepted",
    "accepted_demand": "Share of CPU and bandwidth accepted",
    "revenue_to_cost": "Revenue over cost",
    "fragmentation": "Fragmentation",
    "utilisation.cpu": "CPU utilisation",
    "utilisation.bandwidth": "Bandwidth utilisation",
    "embed_seconds": "Time to embed all requests (s)",
}
_SHARES = {
    "acceptance": "requests",
    "accepted_demand": "resources",
    "accepted_cpu": "CPU",
    "accepted_bandwidth": "bandwidth",
}
_PUBLISHED_SHARES = {
    50: {"mepe": (0.30, 0.19, 0.19, 0.12), "vnmflib": (0.29, 0.13), "rw-bfs": (None, 0.06)},
    200: {"mepe": (0.80, 0.71, 0.70, 0.63), "rw-bfs": (None, 0.08)},
}
_THRESHOLDS = {
    "narrowest": "narrowest_link_fragmentation",
    "mean": "fragmentation",
    "widest": "widest_link_fragmentation",
}

_GAVE_UP = "the paper's search gave up with most of the substrate free, and this one does not"
_CAUSES = {
    (50, "mepe"): "CPU is the limit, and this search leaves less of it unused than the paper's",
    (50, "vnmflib"): "the paper's search may have spent its bound on servers that this one skips",
    (50, "rw-bfs"): _GAVE_UP,
    (200, "mepe"): "the hop limit refuses large requests, and the paper's search order is unstated",
    (200, "rw-bfs"): _GAVE_UP,
}
_DISPLACED = "CPU runs out, so each large request that is accepted displaces several small ones"
_FULL_SERVERS = "under load few servers have room for several VMs, so the mean path exceeds one hop"
_NO_THRESHOLD = "the paper does not say how much free bandwidth keeps two servers connected"


def _experiment(size: int, seeds: int) -> Experiment:
    # The paper counts it against the earlier methods that each VM needs a server of its own.
    apart = {name: Variant(name, {"colocation": False}) for name in _BASELINES}
    quick = {"settings": {"workload.requests": 200}}
    return Experiment(f"mepe-{size}.yaml", ["mepe"], seeds=seeds, quick=quick, variants=apart)


def _shares(size: int) -> list[Claim]:
    return [
        Claim(
            f"{size} servers: {what} that {algorithm} accepts",
            f"{share:.0%}",
            about(share),
            _EXPERIMENTS[size],
            value_of(metric, algorithm),
            likely_cause=_CAUSES[size, algorithm],
        )
        for algorithm, shares in _PUBLISHED_SHARES[size].items()
        for (metric, what), share in zip(_SHARES.items(), shares, strict=False)
        if share is not None
    ]


def _leads(size: int) -> list[Claim]:
    return [
        Claim(
            f"{size} servers: {what} against {baseline}",
            "higher",
            above(0),
            _EXPERIMENTS[size],
            gain(metric, "mepe", baseline),
            "+.1%",
            _DISPLACED,
        )
        for metric, what in {"long_term_revenue": "revenue", "acceptance": "acceptance"}.items()
        for baseline in _BASELINES
    ]


def _thrift(size: int) -> Claim:
    text, measure = f"{size} servers: revenue over cost", value_of("revenue_to_cost", "mepe")
    return Claim(text, "above 1", above(1), _EXPERIMENTS[size], measure, ".4f", _FULL_SERVERS)


def _fragmentation(link: str, metric: str) -> list[Claim]:
    ours = value_of(metric, "mepe")
    claims = {"mepe": ("0", about(0), ours)} | {
        f"mepe minus {baseline}": (
            "lower",
            below(0),
            combined(ours, value_of(metric, baseline), operator.sub),
        )
        for baseline in _BASELINES
    }
    return [
        Claim(
            f"50 servers: fragmentation for the {link} link, {who}",
            published,
            expected,
            _EXPERIMENTS[50],
            measure,
            ".4f",
            _NO_THRESHOLD,
            basis=INFERRED,
        )
        for who, (published, expected, measure) in claims.items()
    ]


PAPER = Paper(
    "Memetic Elitist Pareto Evolutionary Algorithm for Virtual Network Embedding",
    "Shahin",
    {_EXPERIMENTS[50]: _experiment(50, seeds=15), _EXPERIMENTS[200]: _experiment(200, seeds=5)},
    [
        bars(f"{metric.replace('.', '_')}-{size}", f"{label}, {size} servers", name, metric, label)
        for metric, label in _PLOTS.items()
        for size, name in _EXPERIMENTS.items()
    ],
    [
        *(*_shares(50), *_leads(50), _thrift(50)),
        *(claim for each in _THRESHOLDS.items() for claim in _fragmentation(*each)),
        *(*_shares(200), *_leads(200), _thrift(200)),
    ],
    derive=lambda row: {"revenue_thousands": row["long_term_revenue"] / 1000},
)
