"""Overpass and Nominatim on the loopback address, answering from an OpenStreetMap file."""

import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlparse

import numpy as np
import osmium
import shapely

STATEMENT = re.compile(r"""\((node|way|relation)\["([^"]+)"(?:([=~])"([^"]+)")?\]\(poly:'([^']+)'\)[^;]*;>;\);""")
KINDS = {"n": "node", "w": "way", "r": "relation"}


class StandIn(ThreadingHTTPServer):
    """Answers with `script`'s entries first: a status, "remark", "nothing" or "hang". Then with the map.

    `names` has Nominatim's results for each name, as (importance, shape).
    """

    def __init__(self, path, names):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.script, self.requests, self.queries, self.released = [], [], [], threading.Event()
        self.names, self.retry_after, self.elements = names, "1", {}
        for item in osmium.FileProcessor(str(path)):
            own = {"type": KINDS[item.type_str()], "id": item.id, "tags": dict(item.tags)}
            if item.is_node():
                own |= {"lon": item.lon, "lat": item.lat}
            elif item.is_way():
                own["nodes"] = [node.ref for node in item.nodes]
            else:
                own["members"] = [{"type": KINDS[m.type], "ref": m.ref, "role": m.role} for m in item.members]
            self.elements[own["type"], item.id] = own
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, kwargs={"poll_interval": 0.02}, daemon=True).start()

    def close(self):
        self.released.set()
        self.shutdown()
        self.server_close()

    def parts(self, element):
        """The element and all that it is made of."""
        keys = [("node", n) for n in element.get("nodes", ())] + [
            (m["type"], m["ref"]) for m in element.get("members", ())
        ]
        return [element, *(part for key in keys for part in self.parts(self.elements[key]))]

    def touches(self, element, area):
        """A relation counts only by its members: one that merely surrounds the area is not found."""
        if element["type"] == "relation":
            return any(self.touches(self.elements[m["type"], m["ref"]], area) for m in element["members"])
        points = [(part["lon"], part["lat"]) for part in self.parts(element) if part["type"] == "node"]
        return area.intersects(shapely.LineString(points) if len(points) > 1 else shapely.Point(points[0]))

    def matching(self, query):
        found = {}
        for kind, key, sign, value, corners in STATEMENT.findall(query):
            area = shapely.Polygon(np.array(corners.split(), float).reshape(-1, 2)[:, ::-1])
            for element in self.elements.values():
                tag = element["tags"].get(key) if element["type"] == kind else None
                if tag and (not sign or re.search(value, tag)) and self.touches(element, area):
                    found |= {(part["type"], part["id"]): part for part in self.parts(element)}
        return list(found.values())


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        name = parse_qs(urlparse(self.path).query)["q"][0]
        common = {"place_id": 1, "osm_type": "node", "osm_id": 1, "lat": "50", "lon": "10", "boundingbox": ["0"] * 4}
        self.answer(
            [
                common | {"importance": rank, "display_name": f"{name}, Testland", "geojson": shape.__geo_interface__}
                for rank, shape in self.server.names.get(name, ())
            ]
        )

    def do_POST(self):
        query = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())["data"][0]
        self.server.queries.append(query)
        self.answer({"osm3s": {"timestamp_osm_base": "2026-03-01T10:00:00Z"}, "elements": self.server.matching(query)})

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
        if self.server.retry_after:
            self.send_header("Retry-After", self.server.retry_after)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)
