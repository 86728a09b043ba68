"""Guess a planner's columns from their names."""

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
        *("plazas", "platze", "platser", "cap", "収容人数", "収容可能人数", "定員"),
    ),
    "x": ("lon", "longitude", "lng", "long", "longitud", "langengrad", "経度", "x", "easting", "x_coord", "point_x"),
    "y": ("lat", "latitude", "latitud", "breitengrad", "緯度", "y", "northing", "y_coord", "point_y"),
    "node": ("node", "node_id"),
    "geometry": ("geometry", "wkt", "geom", "the_geom"),
    "floor_area": ("floor_area", "floor_area_m2", "floor_m2", "area_m2", "床面積", "延床面積"),
    "site_area": ("site_area", "site_area_m2", "敷地面積"),
    "kind": ("kind", "type", "amenity", "category", "tipo"),
    "status": ("status",),
}
ALL_NAMES = tuple(name for names in NAMES.values() for name in names)
_PARTLY = {"name", "people", "capacity", "x", "y"}


def choose_column(table: Table, role: str, chosen: str | None, flag: str) -> int | None:
    """The user's choice, or the one column whose name fits. A count that could be either of two is a fault."""
    if chosen is not None:
        return table.require(chosen)
    titles = [folded(title) for title in table.header]
    words = [folded(name) for name in NAMES[role]]
    found = [column for word in words for column, title in enumerate(titles) if title == word]
    if not found and role in _PARTLY:
        # Short words hide in too many others: "lat" is in "population".
        long_words = [word for word in words if len(word) > 4 or word == "name" or not word.isascii()]
        found = [column for column, title in enumerate(titles) if any(word in title for word in long_words)]
        found = found or [
            c for c, title in enumerate(titles) if role == "people" and title.strip("0123456789") == "pop"
        ]
        found = [c for c in found if role == "name" or not any(w in titles[c] for w in ("dens", "pct", "percent"))]
    if not found and role == "name":
        found = [c for c, title in enumerate(titles) if title.endswith(("shelter", "site", "facility", "school"))]
    repeated = len(found) > 1 and titles[found[0]] == titles[found[1]]
    if repeated or (len(found) > 1 and role in ("people", "capacity")):
        cause = f"the columns {listed(repr(table.header[c]) for c in found)} could each hold the {role}"
        table.fault(None, cause, "Rename all but one" if repeated else f"Choose one with {flag}")
    return found[0] if found else None
