"""Small OpenStreetMap data for tests, and a stand-in for Overpass and Nominatim on the loopback address."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from xml.sax.saxutils import quoteattr

import slera_core as slera

STEP = 0.004  # about 290 m east and 445 m north at this latitude


def at(column, row=0):
    return round(10 + STEP * column, 7), round(50 + STEP * row, 7)


def road(*nodes, **tags):
    return list(nodes), {"highway": "residential"} | {key.replace("__", ":"): value for key, value in tags.items()}


def osm_xml(nodes, ways):
    """`nodes` maps ids to (lon, lat) or (lon, lat, tags). Ways come first, as Overpass can send them."""

    def tags_of(tags):
        return "".join(f"<tag k={quoteattr(key)} v={quoteattr(str(value))}/>" for key, value in tags.items())

    lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">']
    for number, (refs, tags) in enumerate(ways, 1):
        lines.append(f'<way id="{number}">' + "".join(f'<nd ref="{ref}"/>' for ref in refs) + tags_of(tags) + "</way>")
    for number, (lon, lat, *tags) in nodes.items():
        lines.append(f'<node id="{number}" lon="{lon}" lat="{lat}">{tags_of(tags[0] if tags else {})}</node>')
    return "\n".join([*lines, "</osm>"])


STREET = {number: at(number - 1) for number in range(1, 8)}


def grid(size=5):
    nodes = {row * size + column + 1: at(column, row) for row in range(size) for column in range(size)}
    rows = [road(*range(row * size + 1, row * size + size + 1), name=f"Row {row}") for row in range(size)]
    return nodes, rows + [road(*range(c + 1, size * size + 1, size), name=f"Column {c}") for c in range(size)]


def csv_of(count_name, *places):
    return f"id,{count_name},lon,lat\n" + "\n".join(f"{name},{count},{lon},{lat}" for name, count, (lon, lat) in places)


def write(folder, name, content):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def import_map(folder, nodes, ways, *, zones=None, shelters=None, hazard=None, **options):
    """By default 100 people at the first node and a site at the last. Files may be given as text or as paths."""
    first, *_, last = (place[:2] for place in nodes.values())
    files = {
        "zones": zones or csv_of("people", ("z", 100, first)),
        "shelters": shelters or csv_of("capacity", ("h", 900, last)),
    }
    paths = {role: write(folder, f"{role}.csv", f) if isinstance(f, str | bytes) else f for role, f in files.items()}
    roads = write(folder, "roads.osm", osm_xml(nodes, ways))
    return slera.import_case(roads, **paths, hazard=hazard, options=slera.ImportOptions(**options))


def real_links(case):
    """(from, to) → (vehicles an hour, km/h), without the zones' connectors."""
    links, ids = case.links, case.nodes.ids
    return {
        (int(ids[a]), int(ids[b])): (capacity, round(metres * 0.06 / minutes))
        for a, b, capacity, metres, minutes in zip(
            links.tail, links.head, links.vehicles_per_hour, links.metres, links.minutes, strict=True
        )
        if case.nodes.through[a]
    }


class StandIn(ThreadingHTTPServer):
    """Answers with `script`'s entries first: a status, "remark", "nothing" or "hang". Then with the map."""

    def __init__(self, nodes, ways):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.script, self.requests, self.released = [], [], threading.Event()
        self.elements = [
            {"type": "node", "id": number, "lon": lon, "lat": lat, **({"tags": tags[0]} if tags else {})}
            for number, (lon, lat, *tags) in nodes.items()
        ] + [{"type": "way", "id": number, "nodes": refs, "tags": tags} for number, (refs, tags) in enumerate(ways, 1)]
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, daemon=True).start()


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        ring = [at(-1, -1), at(5, -1), at(5, 5), at(-1, 5), at(-1, -1)]
        place = {"place_id": 1, "osm_type": "relation", "osm_id": 1, "lat": "50", "lon": "10", "importance": 1}
        place |= {"display_name": "Gridtown, Testland", "boundingbox": ["49.9", "50.1", "9.9", "10.1"]}
        self.answer(
            [place | {"geojson": {"type": "Polygon", "coordinates": [ring]}}] if "Gridtown" in self.path else []
        )

    def do_POST(self):
        query = self.rfile.read(int(self.headers["Content-Length"])).decode()
        wanted = [
            e for e in self.server.elements if e["type"] == "node" or ("highway" in e["tags"]) == ("highway" in query)
        ]
        self.answer({"elements": wanted})

    def answer(self, content):
        self.server.requests.append(self.headers["User-Agent"])
        step = self.server.script.pop(0) if self.server.script else 200
        if step == "hang":
            self.server.released.wait(60)
            return
        if step == "remark":
            content |= {"remark": "runtime error: Query timed out"}
        body = b"" if step == "nothing" else json.dumps(content).encode()
        self.send_response(step if isinstance(step, int) else 200)
        self.send_header("Retry-After", "1")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)
