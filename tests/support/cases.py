"""Small cases for tests: written by hand, or drawn from a seed."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from slera_core.case.parse import parse_case
from slera_core.case.store import bundled_cases, case_files, load_case
from slera_core.editing.people import set_exits
from slera_core.settings import Settings

ROOT = Path(__file__).parents[2]
CASES = ROOT / "tests" / "cases"
FIXTURES = ROOT / "tests" / "fixtures"
EXPECTED = json.loads((CASES / "expected.json").read_text())
EXPECTED_OTHERS = json.loads((CASES / "expected-others.json").read_text())
HEADER = 'format = 1\nname = "Test"\npeople_per_vehicle = 1\nwindow_minutes = 60\nbpr_gamma = 0.15\nbpr_beta = 2\n'
NEWEST_HEADER = HEADER.replace("format = 1", "format = 3")


def named_case(name):
    return load_case(name if name in bundled_cases() else CASES / name)


def settings_of(options, **more):
    return Settings(**{key.replace("lambda", "lambda_"): value for key, value in options.items()}, **more)


def files_of(header=HEADER, **tables):
    """Two roads from a village, unless a table is given. None leaves a table out."""
    defaults = {
        "nodes": "node,lon,lat\nV,10,50\nA,10.05,50\nB,10,50.05",
        "links": "link,from,to,minutes,capacity\na,V,A,10,100\nb,V,B,16,100",
        "zones": "zone,node,people\nz,V,100",
        "shelters": "shelter,node,capacity\nA,A,400\nB,B,400",
        "scenarios": "scenario,probability,z\ns1,1,100",
    }
    texts = {f"{name}.csv": text for name, text in (defaults | tables).items() if text is not None}
    return {name: t if isinstance(t, bytes) else t.encode() for name, t in (texts | {"case.toml": header}).items()}


def case_of(header=HEADER, **tables):
    return parse_case(files_of(header, **tables), "test")


def reloaded(case):
    """Save and load a case, which must change none of its tables and draw no warning."""
    again = parse_case(case_files(case), "saved")
    assert (again.fingerprint, again.warnings) == (case.fingerprint, ())
    return again


def _table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def random_case(seed, *, beta=None, sites=None, scale=1, others=False):
    """A case and settings with every awkward feature now and then, and often no plan."""
    random = np.random.default_rng(seed)
    nodes, zones, scenarios = random.integers(6, 11), random.integers(1, 5), random.integers(1, 5)
    sites = sites or random.integers(3, 6)
    ends = [(i, (i + 1) % nodes) for i in range(nodes)] + [tuple(random.integers(nodes, size=2)) for _ in range(nodes)]
    ends += [(b, a) for a, b in ends if random.random() < 0.7]
    narrow = random.choice([15, 60, 400])
    links = [
        (
            f"l{k}",
            a,
            b,
            0 if random.random() < 0.1 else round(random.uniform(1, 10), 4),
            random.integers(narrow, 3 * narrow) * scale,
            random.choice(["", "", "", "", 0, 0.5]),
            "" if beta else random.choice(["", "", "", "", "", 1, 3]),
        )
        for k, (a, b) in enumerate(ends)
    ]
    people = random.integers(10, 120, (scenarios, zones)) * (random.random((scenarios, zones)) > 0.1)
    people[0, 0] += 5
    chance = random.dirichlet(np.ones(scenarios)) if random.random() < 0.6 else np.full(scenarios, 1 / scenarios)
    count = int(random.integers(1, sites))
    capacity = np.ceil(people.sum(axis=1).max() / count * random.uniform(0.7, 2.2, sites)).astype(int)
    status = random.choice(["candidate", "open", "closed"], sites, p=[0.88, 0.06, 0.06])
    hits = [(s, k) for s in range(scenarios) for k in range(len(ends)) if random.random() < 0.12 * (seed % 2)]
    case = case_of(
        HEADER.replace("bpr_beta = 2", f"bpr_beta = {beta or random.choice([1, 1.5, 2, 2, 4])}"),
        nodes=_table(
            "node,lon,lat,through", [(i, i % 3 / 50, i // 3 / 50, random.random() > 0.12) for i in range(nodes)]
        ),
        links=_table("link,from,to,minutes,capacity,bpr_gamma,bpr_beta", links),
        zones=_table("zone,node,people", [(f"z{i}", random.integers(nodes), 50) for i in range(zones)]),
        shelters=_table(
            "shelter,node,capacity,status",
            [(f"h{j}", random.integers(nodes), capacity[j] * scale, status[j]) for j in range(sites)],
        ),
        scenarios=_table(
            "scenario,probability," + ",".join(f"z{i}" for i in range(zones)),
            [(f"s{s}", chance[s], *people[s] * scale) for s in range(scenarios)],
        ),
        damage=_table(
            "scenario,link,capacity_factor", [(f"s{s}", f"l{k}", random.choice([0, 0, 0.4])) for s, k in hits]
        ),
    )
    settings = Settings(
        shelters=count,
        lambda_=float(random.choice([0, 0.3, 0.7, 1])),
        alpha=float(random.choice([0, 0.5, 0.8, 0.95])),
        theta=float(random.choice([0, 0.2, 0.35, 0.5])),
        epsilon=float(random.choice([0, 0.25, 0.5, 0.7])),
    )
    if others:
        people = case.zones.people * (random.random(zones) > 0.15)  # where there are none, others are not scaled
        theirs = random.integers(0, 4, zones) * 50.0 * scale + np.eye(zones)[0] * 50
        case = set_exits(case, [str(node) for node in set(random.integers(nodes, size=3).tolist())])
        case = replace(case, zones=replace(case.zones, people=people, others=theirs))
    return case, settings


NASTY = ("=1+1", "<b>x</b>", "@@=a(", 'Škola "Jih"', "避難所")


def nasty_case():
    """Murrindindi with every site open, and names that a careless program would run or mangle."""
    case = named_case("murrindindi")
    return replace(
        case,
        name=" ".join(NASTY),
        shelters=replace(case.shelters, names=NASTY),
        zones=replace(case.zones, names=(*NASTY, "**:smile: $x$ [a](b)**")),
        links=replace(case.links, names=(NASTY * 17)[:82]),
        settings=case.settings.replace(shelters=5),
    )
