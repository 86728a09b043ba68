"""Every command and flag."""

from argparse import SUPPRESS, ArgumentParser

from slera_core import __version__
from slera_core.importers import METRES_PER, ImportOptions
from slera_core.settings import CONIC_SOLVERS, METHODS, ROUTINGS

IMPORT_NUMBERS = {
    "population": (float, "total residents, for estimating zones without a file"),
    "share": (
        float,
        "share who need a shelter; the rest drive to an exit (default 1; 0.15 of OpenStreetMap's population)",
    ),
    "merge_zones": (int, "merge the zones into this many"),
    "people_per_vehicle": (float, "people in each vehicle"),
    "window_minutes": (float, "everyone leaves within this time; on foot, 10"),
    "walking_speed": (float, "in metres a second, on foot"),
    "snap_metres": (float, "furthest a zone or site may be from a road"),
    "square_metres_per_person": (float, "floor for each person, for estimating capacity; on foot, 1.86"),
    "shortlist": (int, "keep this many large, well-spread sites"),
    "trial_sites": (int, "make up this many sites, to try a network that has none"),
    "scenarios": (int, "scenarios to sample"),
    "seed": (int, "their seed"),
    "spread": (float, "each zone's people vary by up to this share"),
    "damage_probability": (float, "chance that roads in the hazard area are damaged"),
    "damage_share": (float, "share of them that is then hit"),
    "damage_factor": (float, "capacity they keep; 0 closes them"),
    "download_seconds": (float, "give up on a download after this long"),
}
FILE_FLAGS = {
    "id": "column of ids",
    "name": "column of names",
    "x": "column of longitude or easting",
    "y": "column of latitude or northing",
    "node": "column of road node ids",
    "crs": "such as EPSG:2263",
    "encoding": "such as cp932",
    "decimal": "the decimal mark, . or ,",
    "sheet": "the sheet, layer or folder",
    "where": "only these rows, such as 'FLD_ZONE=AE,VE' or 'depth>0.5'; for a raster, 'value>0.5'",
}
QUESTIONS = {
    "outages": "what if a shelter is lost?",
    "contraflow": "which roads should run one way?",
    "phases": "who should leave first?",
    "more-room": "where would more room, or one more shelter, help most?",
    "in-time": "will everyone be out before the hazard arrives?",
    "safety": "how many minutes is it from each zone to safety?",
    "buses": "estimate the buses for people without a car",
}


def id_list(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="slera",
        description="Choose evacuation shelters and routes. With no command, start the dashboard.",
        epilog="Exit status: 0 a result, 1 no plan, 2 bad input.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"slera {__version__}")
    parser.add_argument("--host", default="127.0.0.1", help="address the dashboard listens on (default %(default)s)")
    parser.add_argument("--port", type=int, help="its port (default: the first free from 8501)")
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")
    parser.set_defaults(run="serve:serve")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")

    def command(name: str, run: str, text: str, *, case: bool = True, study: bool = False) -> ArgumentParser:
        sub = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        sub.set_defaults(run=run)
        if case:
            _case_options(sub)
        if study:
            sub.add_argument("--out", metavar="CSV", help="write the table to this file")
        if study and name not in ("frontier", "compare", "in-time", "safety", "buses"):
            sub.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
        return sub

    solve = command("solve", "plans:solve", "find the best shelters and routes")
    evaluate = command("evaluate", "plans:evaluate", "route people to shelters of your choice")
    for sub in (solve, evaluate):
        sub.add_argument("--method", choices=METHODS, help="extensive and conic solve the paper's single model")
        sub.add_argument("--solver", choices=CONIC_SOLVERS, help="for --method conic")
        sub.add_argument("--whole-people", action="store_true", default=None, help="integer flows in the single model")
        sub.add_argument("--out", metavar="PLAN", help="save the plan to this file")
    solve.add_argument("--write-model", metavar="FILE", help="write the single model as .lp or .mps, and do not solve")
    evaluate.add_argument("--open", type=id_list, required=True, metavar="ID,ID", help="the shelters to open")
    evaluate.add_argument("--routing", choices=ROUTINGS, default="optimal")

    frontier = command("frontier", "studies:frontier", "what caution costs: expected time against CVaR", study=True)
    frontier.add_argument("--series", metavar="S,S", help="a frontier for each of these numbers of shelters")
    sweep = command("sweep", "studies:sweep", "solve over a grid of settings", study=True)
    sweep.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="NAME=VALUES",
        help="shelters, lambda, alpha, theta, epsilon or spread, as 2,3,4 or FIRST:LAST:STEP; may be repeated",
    )
    stress = command("stress", "studies:stress", "test a plan on fresh scenarios", study=True)
    stress.add_argument("--draws", type=int, default=200, help="fresh scenarios (default %(default)s)")
    stress.add_argument("--against", type=id_list, action="append", default=[], metavar="ID,ID", help="other shelters")
    stress.add_argument("--details", metavar="CSV", help="write every scenario to this file")
    replicate = command("replicate", "studies:replicate", "see whether the number of scenarios is enough", study=True)
    replicate.add_argument("--replications", type=int, default=10, help="fresh samples (default %(default)s)")
    for sub in (stress, replicate):
        sub.add_argument("--draw-seed", type=int, default=0, help="seed of the fresh scenarios")
    closures = command("closures", "studies:closures", "find the road closures that would hurt most", study=True)
    closures.add_argument("--most", type=int, default=300, help="busiest stretches to try (default %(default)s)")
    compare = command("compare", "studies:compare", "set a plan beside undirected drivers and other plans", study=True)
    compare.add_argument("--against", type=id_list, default=[], metavar="ID,ID", help="your own choice of shelters")
    questions = {
        name: command(name, f"questions:{name.replace('-', '_')}", text, study=True) for name, text in QUESTIONS.items()
    }
    _question_options(questions)
    for sub in (stress, closures, compare, *questions.values()):
        sub.add_argument("--open", type=id_list, metavar="ID,ID", help="study these shelters, not the best")
    paper = command("paper", "studies:paper", "regenerate the experiments of Liang et al. 2019", case=False)
    paper.add_argument("--out", required=True, metavar="DIR")

    _import_options(command("import", "importing:run", "build a case from roads and your own files", case=False))
    show = command("show", "plans:show", "print a saved plan", case=False)
    orders = command("orders", "handouts:orders", "print each zone's orders and the clearance time", case=False)
    export = command("export", "handouts:export", "write the handouts, tables and map layers", case=False)
    export.add_argument("--out", required=True, metavar="DIR", help="a folder, or a name ending in .zip")
    export.add_argument(
        "--format",
        type=id_list,
        action="extend",
        help="of pdf,finder,html,xlsx,csv,geojson,gpkg,kml,plan (default all)",
    )
    _printing_options(export)
    for sub in (show, orders, export):
        sub.add_argument("plan", metavar="PLAN", help="a file saved by slera solve --out, or by the dashboard")
        sub.add_argument("--json", action="store_true", help="print one JSON object")
    for sub in (orders, export):
        _order_options(sub)
    return parser


def _order_options(command: ArgumentParser) -> None:
    sub = command.add_argument_group("orders (by default as the plan file has them)")
    sub.add_argument(
        "--scenario", help="make them for: usual (at first), mean, worst (the highest planning score), or an id"
    )
    sub.add_argument("--people", type=id_list, metavar="ZONE=N,ZONE=N", help="head counts on the day")
    sub.add_argument("--method", choices=("rate", "planning"), help="the model that routes them (at first rate)")
    sub.add_argument(
        "--most-detour",
        type=float,
        metavar="MINUTES",
        help="over the quickest way to a shelter; inf for no limit",
    )
    sub.add_argument("--departure-minutes", type=float, help="everyone leaves within this time (at first the case's)")
    sub.add_argument("--curve", choices=("rayleigh", "even"), help="how departures are spread (at first rayleigh)")
    sub.add_argument("--flow-factor", type=float, help="share of capacity reached (at first 0.9)")
    sub.add_argument(
        "--point-queues", dest="spillback", action="store_false", default=None, help="replay with no spillback"
    )
    sub.add_argument("--spillback", action="store_true", default=None, help="replay with it, as at first")


def _question_options(subs: dict[str, ArgumentParser]) -> None:
    for name, flag, kind, text in (
        ("contraflow", "--roads", int, "reverse up to so many stretches (default 3)"),
        ("phases", "--most", int, "try up to so many phases (default 3)"),
        ("more-room", "--people", float, "the room to add at a shelter (default: a quarter more)"),
        ("more-room", "--most", int, "solve again for so many of the likeliest (default 4)"),
        ("in-time", "--minutes", float, "from the order to leave until the hazard arrives"),
        ("buses", "--share", float, "of those who leave, the part that needs a bus (default 0.014)"),
        ("buses", "--seats", int, "in a bus (default 50)"),
        ("buses", "--stop-minutes", float, "to load, and again to unload (default 10)"),
    ):
        subs[name].add_argument(flag, type=kind, metavar="N", help=text)
    subs["contraflow"].add_argument(
        "--no-way-in", dest="keep_way_in", action="store_false", help="also reverse responders' only way into a zone"
    )
    subs["in-time"].add_argument(
        "--area",
        nargs=2,
        action="append",
        default=[],
        metavar=("AREA", "MINUTES"),
        help="land with its own time: a file of polygons, box:... or circle:...; may be repeated",
    )
    subs["in-time"].add_argument("--hazard-where", metavar="TEXT", help=FILE_FLAGS["where"])
    subs["buses"].add_argument("--by-zone", type=id_list, metavar="ZONE=SHARE,...", help="zones with their own share")
    for name, sub in subs.items():
        if name in ("phases", "in-time", "safety"):
            sub.add_argument("--details", metavar="CSV", help="write the second table to this file")
        if name not in ("in-time", "safety"):
            sub.add_argument("--apply", metavar="PLAN", help="make the change that it proposes, and save that plan")


def _printing_options(sub: ArgumentParser) -> None:
    group = sub.add_argument_group("handouts (by default as the plan was last printed)")
    group.add_argument("--title", help="the plan's name on every page (default: the case's)")
    group.add_argument("--plan-version", dest="version", help="default: a code that changes whenever the orders do")
    group.add_argument("--date", help="default: today's, or the day of issue")
    group.add_argument("--contact", metavar="LINE", help="your agency's name and telephone number, for every page")
    group.add_argument("--language", choices=("en", "es"), help="of residents' handouts; es is model-translated")
    group.add_argument("--wording", metavar="TOML", help="your own translation of data/wording/en.toml")
    group.add_argument("--units", choices=("km", "miles"))
    group.add_argument("--paper", choices=("a4", "letter"))


def _case_options(sub: ArgumentParser) -> None:
    sub.add_argument("case", metavar="CASE", help="a folder, a zip, a saved plan, or a bundled case's name")
    group = sub.add_argument_group("settings (by default the case's own)")
    group.add_argument("--shelters", type=int, metavar="S", help="how many shelters to open")
    group.add_argument("--lambda", dest="lambda_", type=float, metavar="L", help="weight of the bad cases, 0 to 1")
    group.add_argument("--alpha", type=float, metavar="A", help="the bad cases are the slowest 1 - A")
    group.add_argument("--theta", type=float, metavar="T", help="least share of an open shelter that is used")
    group.add_argument("--epsilon", type=float, metavar="E", help="probability for which T may be waived")
    group.add_argument("--routes", metavar="any|k:K|table")
    group.add_argument("--gap", type=float, metavar="G", help="stop once proven within this share of the best")
    group.add_argument("--time-limit", type=float, metavar="SECONDS")
    group.add_argument("--pin", type=id_list, default=[], metavar="ID,ID", help="shelters that must open")
    group.add_argument("--exclude", type=id_list, default=[], metavar="ID,ID", help="shelters that must not")
    group.add_argument(
        "--refuge", type=id_list, default=[], metavar="ID,ID", help="sites in the hazard area that are vertical refuges"
    )
    group.add_argument("--lift-turn-bans", action="store_true", default=None, help="allow banned turns, as police can")
    group.add_argument(
        "--those-who-fit", action="store_true", help="if the sites cannot hold everyone, plan for those who fit"
    )
    group.add_argument(
        "--scenarios", dest="count", type=int, metavar="N", help="sample N scenarios, in place of the case's"
    )
    group.add_argument("--seed", type=int, help="sample with this seed")
    group.add_argument("--spread", type=float, help="sample with zones varying by up to this share")
    sub.add_argument("--json", action="store_true", help="print one JSON object")


def _import_options(sub: ArgumentParser) -> None:
    area = "box:WEST,SOUTH,EAST,NORTH or circle:LON,LAT,METRES"
    sub.add_argument("roads", metavar="ROADS", help=f"a file, a GMNS folder, or to download: place:NAME, {area}")
    sub.add_argument("--out", required=True, metavar="CASE", help="a folder, or a name ending in .zip")
    sub.add_argument("--zones", metavar="FILE", help="who lives where (default: estimated from OpenStreetMap)")
    sub.add_argument("--shelters", metavar="FILE", help="candidate sites (default: suggested from OpenStreetMap)")
    sub.add_argument("--hazard", metavar="FILE", help=f"polygons, a GeoTIFF of depth, {area}")
    sub.add_argument(
        "--exits", metavar="FILE", help="where those who need no shelter count as gone (default: main roads)"
    )
    sub.add_argument("--mode", choices=("car", "foot"), help="how people leave (default car)")
    sub.add_argument("--clip", metavar="AREA", help=area)
    sub.add_argument("--name", help="the case's name")
    sub.add_argument("--json", action="store_true", help="print the report as one JSON object")
    group = sub.add_argument_group("assumptions")
    for name, (kind, text) in IMPORT_NUMBERS.items():
        default = getattr(ImportOptions, name)
        group.add_argument(
            f"--{name.replace('_', '-')}",
            type=kind,
            metavar="N",
            help=text + (f" (default {default:g})" if default else ""),
        )
    group = sub.add_argument_group("roads")
    group.add_argument("--road-classes", metavar="CSV", help="speeds, lanes and capacities of OpenStreetMap's classes")
    group.add_argument(
        "--use-doubtful-roads", action="store_true", default=None, help="leave fords and seasonal roads open"
    )
    group.add_argument("--nodes", metavar="FILE", help="a TNTP network's node positions")
    group.add_argument("--crs", help="of a TNTP or GMNS network")
    group.add_argument("--length-unit", choices=list(METRES_PER), help="of a GMNS network")
    group.add_argument("--overpass-url", metavar="URL")
    group.add_argument("--nominatim-url", metavar="URL")
    group = sub.add_argument_group(
        "reading files (each --zones-... below also exists as --shelters-..., --hazard-... and --exits-...)"
    )
    group.add_argument("--zones-people", dest="zones_count", metavar="COLUMN")
    group.add_argument("--shelters-capacity", dest="shelters_count", metavar="COLUMN")
    group.add_argument("--shelters-floor-area", metavar="COLUMN")
    for what in ("zones", "shelters", "hazard", "exits"):
        for flag, text in FILE_FLAGS.items():
            group.add_argument(f"--{what}-{flag}", metavar="TEXT", help=text if what == "zones" else SUPPRESS)
        swap = "latitude and longitude are swapped"
        group.add_argument(f"--{what}-swap-axes", action="store_true", help=swap if what == "zones" else SUPPRESS)
