"""Guess a planner's columns from their names."""

import re
from collections.abc import Sequence

from slera_core.errors import listed
from slera_core.tables.table import Table, folded

NAMES = {
    "id": ("zone", "shelter", "id", "zone_id", "shelter_id", "site_id", "geoid", "taz", "code", "osm_id", "no", "fid"),
    "name": (
        "name",
        "nombre",
        "nome",
        "nom",
        "namn",
        "naam",
        "nazev",
        "nazwa",
        "label",
        "title",
        "名称",
        "施設名",
        "名前",
    ),
    "people": (
        *("people", "population", "pop", "evacuees", "residents", "inhabitants", "persons", "demand", "poblacion"),
        *("populacao", "habitantes", "habitants", "einwohner", "befolkning", "inwoners", "obyvatel", "人口", "人数"),
    ),
    "capacity": (
        *("capacity", "capacidad", "capacidade", "capacite", "kapazitat", "kapacita", "capaciteit", "places", "beds"),
        *(
            "plazas",
            "platze",
            "platser",
            "cap",
            "max_occupancy",
            "maximum_occupancy",
            "収容人数",
            "収容可能人数",
            "定員",
        ),
    ),
    "x": ("lon", "longitude", "lng", "long", "longitud", "langengrad", "経度", "x", "easting", "x_coord", "point_x"),
    "y": ("lat", "latitude", "latitud", "breitengrad", "緯度", "y", "northing", "y_coord", "point_y"),
    "node": ("node", "node_id"),
    "geometry": ("geometry", "wkt", "geom", "the_geom"),
    "floor_area": ("floor_area", "floor_area_m2", "floor_m2", "area_m2", "床面積", "延床面積"),
    "site_area": ("site_area", "site_area_m2", "敷地面積"),
    "kind": ("kind", "type", "amenity", "category", "tipo"),
    "status": ("status", "estado", "situacao", "statut", "zustand", "in_use", "active", "usable", "operational"),
    "others": ("others",),
    "refuge": ("refuge", "vertical_refuge", "vertical_evacuation"),
}
ALL_NAMES = tuple(name for names in NAMES.values() for name in names)
_PARTLY = {"name", "people", "capacity", "x", "y", "status"}
_OF_A_SITE = ("shelter", "site", "facility", "school", "venue", "establishment", "building", "施設")
_OF_A_ZONE = ("zone", "place", "tract", "district")
_OF_ANOTHER = (
    *("org", "operator", "owner", "contact", "manager", "agency", "user", "file", "street", "city", "county"),
    *("principal", "director", "teacher", "person", "surname", "firstname", "lastname", "forename", "givenname"),
    *("familyname", "statename", "country", "管理者", "担当"),
)
_ADDRESS = re.compile(r"add?ress|addr$|direccion|endereco|indirizzo|住所|所在地")
_OTHER_ADDRESS = re.compile(r"mail|web|url|^ip|owner|contact|manager|billing|post(al)?add|id$|code")
_NO_COUNT = re.compile(
    r"dens|pct|percent|%|(per|pro|por|par|/) ?(sq|km|ha\b|hect|acre|mile|m2|1,?000|thousand|household)"
    r"|km2|km²|sq ?(km|mi)|parking|\b(cars?|vehicles?|pets?|animals?|water|tank|fuel|generator|kw|kva)\b|密度|駐車"
)
_MULTIPLIERS = {
    1000: re.compile(r"thousand|\b(in|x) ?1[,. ]?000\b|\b1?,?000s\b|['’(]000|\(1,?000\)|tausend|milliers|千人"),
    10_000: re.compile(r"万人"),
    1_000_000: re.compile(r"million"),
}


def is_no_count(title: str) -> bool:
    """True of a density, a share, or room for something other than people."""
    return bool(_NO_COUNT.search(title.lower().replace("_", " ")))


def multiplier(title: str) -> int:
    """1,000 for "Population (thousands)"."""
    return next((n for n, words in _MULTIPLIERS.items() if words.search(title.lower().replace("_", " "))), 1)


def choose_column(table: Table, role: str, chosen: str | None, flag: str) -> int | None:
    """The user's choice, or the one column whose name fits. A count that could be either of two is a fault."""
    if chosen is not None:
        return table.require(chosen)
    titles = [folded(title) for title in table.header]
    words = [folded(name) for name in NAMES[role]]
    columns = [column for word in words for column, title in enumerate(titles) if title == word]
    for row in (1, 0):  # under a header of two rows, the lower name first
        columns = columns or [column for column, names in table.subheadings.items() if folded(names[row]) in words]
    if not columns and role in _PARTLY:
        # Short words hide in too many others: "lat" is in "population".
        long_words = [word for word in words if len(word) > 4 or word == "name" or not word.isascii()]
        columns = [column for column, title in enumerate(titles) if any(word in title for word in long_words)]
        columns = columns or [
            c for c, title in enumerate(titles) if role == "people" and title.strip("0123456789") == "pop"
        ]
        columns = [c for c in columns if role == "name" or not is_no_count(table.header[c])]
        if role == "name":
            columns = _likely_names(titles, columns, of_sites=flag.startswith("--shelters"))
    if role in ("people", "capacity") and len({table.subheadings.get(c, (c,))[0] for c in columns}) == 1 < len(columns):
        columns = _among_subheadings(table, role, columns, flag)
    repeated = len(columns) > 1 and titles[columns[0]] == titles[columns[1]]
    if repeated or (len(columns) > 1 and role in ("people", "capacity")):
        cause = f"the columns {listed(repr(table.header[c]) for c in columns)} could each hold the {role}"
        table.fault(None, cause, "Rename all but one" if repeated else f"Choose one with {flag}")
    return columns[0] if columns else None


def _likely_names(titles: list[str], columns: list[int], *, of_sites: bool) -> list[int]:
    """The columns that may name the place itself, the likeliest first. A site with no name goes by its address."""
    kind_words, other = (_OF_A_SITE, _OF_A_ZONE) if of_sites else (_OF_A_ZONE, _OF_A_SITE)

    def names_one_of(column: int, things: tuple[str, ...]) -> bool:
        """True of "shelter_name_org", but not of "shelter_operator_name"."""
        return any(thing + word in titles[column] for thing in things for word in ("name", "名"))

    columns = [
        c for c in columns if names_one_of(c, kind_words + other) or not any(w in titles[c] for w in _OF_ANOTHER)
    ]
    plain = [c for c, title in enumerate(titles) if title.endswith(_OF_A_SITE[:6])]
    areas = [c for c in columns if of_sites and "district" in titles[c]]
    columns = [c for c in columns if c not in areas]
    columns.sort(
        key=lambda c: (not names_one_of(c, kind_words), not any(word in titles[c] for word in kind_words + other))
    )
    addresses = [c for c, title in enumerate(titles) if of_sites and _ADDRESS.search(title) and "mail" not in title]
    return columns or plain or addresses[:1]


def _among_subheadings(table: Table, role: str, columns: list[int], flag: str) -> list[int]:
    """Of columns under one heading, the total; or of capacities, such as for a night and for standing, the smallest."""
    if totals := [column for column in columns if folded(table.subheadings[column][1]) == "total"]:
        return totals
    if role != "capacity":
        return columns
    least = min(columns, key=lambda column: table.numbers(column, default=0, count=True).sum())
    table.notes.append(
        f"{table.name}: of {len(columns)} capacities the smallest was taken, {table.header[least]!r}. See {flag}."
    )
    return [least]


def address_column(header: Sequence[str]) -> int | None:
    """A site's own address, not that of its owner or of a web page."""
    titles = map(folded, header)
    return next(
        (c for c, title in enumerate(titles) if _ADDRESS.search(title) and not _OTHER_ADDRESS.search(title)), None
    )
