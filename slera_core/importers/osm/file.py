"""Read .osm.pbf, .osm, .osm.gz and .osm.bz2 files, whatever the order of their objects."""

import bz2
import codecs
import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import osmium

from slera_core import limits
from slera_core.control import Clock
from slera_core.errors import InputError, refuse
from slera_core.files import read_bytes
from slera_core.importers.osm.access import NODE_KEYS
from slera_core.importers.osm.data import Collector, OsmData
from slera_core.importers.report import ASSUMED, DROPPED, Report
from slera_core.words import counted

MOST_OBJECTS = 30_000_000
_CHUNK_BYTES = 8_000_000
_OPENERS: dict[bytes, Callable[[IO[bytes]], Any]] = {b"\x1f\x8b": gzip.open, b"BZ": bz2.open}
_DELETED = re.compile(rb"<([nwr])(?:ode|ay|elation)\s[^>]*?\b(?:action=.delete|visible=.false)[^>]*>")
_CONTROL = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def read_osm_file(path: Path, collector: Collector, clock: Clock, report: Report) -> OsmData:
    data = read_bytes(path)
    try:
        # libosmium is given a buffer, since on Windows it cannot open a path with letters outside the code page.
        if data.startswith(b"\x00\x00"):
            file, deleted = osmium.io.FileBuffer(data, "pbf"), set[tuple[str, int]]()
        else:
            file, deleted = _prepared_xml(data, path.name, clock, report)

        def objects(kind: Any, *keys: str) -> Iterator[Any]:
            reader = osmium.FileProcessor(file, kind)
            for count, item in enumerate(reader.with_filter(osmium.filter.KeyFilter(*keys)) if keys else reader):
                if count % 50_000 == 0:
                    clock.check()
                    limits.check_limit(path.name, count, MOST_OBJECTS, "objects", "Use a smaller extract")
                if not deleted or (item.type_str(), item.id) not in deleted:
                    yield item

        _collect(objects, collector)
        wanted = collector.wanted_nodes()
        is_edited = deleted or min(wanted, default=0) < 0
        for number, location in _positions_one_by_one(objects) if is_edited else _positions_from_index(file, wanted):
            if location.valid():
                collector.node_ids.append(number)
                collector.coordinates.extend((location.lon, location.lat))
    except InputError:
        raise
    except (RuntimeError, ValueError, OSError, EOFError, zlib.error, osmium.InvalidLocationError) as error:
        cause = f"it is not a whole OpenStreetMap file ({str(error)[:100]})"
        raise refuse(path.name, cause, "Download or upload it again") from error
    if deleted:
        report.add(DROPPED, f"{path.name}: what is marked as deleted was skipped ({counted(len(deleted), 'object')}).")
    return collector.data()


def _prepared_xml(data: bytes, name: str, clock: Clock, report: Report) -> tuple[Any, set[tuple[str, int]]]:
    """The file without stray bytes, and the objects marked as deleted, which libosmium would keep."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # saved again by a Windows editor
        data = re.sub(r"^<\?xml[^>]*>", "", data.decode("utf-16")).encode()
    opener = _OPENERS.get(data[:2])
    stream = opener(io.BytesIO(data)) if opener else io.BytesIO(data)
    packer = zlib.compressobj(1, wbits=31)  # a large file stays compressed in memory
    chunks, deleted, size, strays, rest = [], set(), 0, False, b""
    chunk = stream.read(_CHUNK_BYTES)
    is_utf8 = not re.match(rb"[^>]*encoding=.(?!utf-8)", chunk[:200], re.I)
    pack = opener is not None and len(chunk) == _CHUNK_BYTES
    while chunk:
        clock.check()
        size += len(chunk)
        limits.check_limit(name, size, limits.OSM_XML_BYTES, "unpacked bytes", "Use a smaller extract, or a .pbf file")
        following = stream.read(_CHUNK_BYTES)
        end = chunk.rfind(b">") + 1 or len(chunk) if following else len(chunk)
        text, rest = rest + chunk[:end], chunk[end:]
        if is_utf8:
            mended = _CONTROL.sub(b" ", text).decode("utf-8", "replace").encode()
            text, strays = mended, strays or mended != text
        for match in _DELETED.finditer(text) if b"delete" in text or b"false" in text else ():
            if number := re.search(rb"\sid=.(-?\d+)", match[0]):
                deleted.add((match[1].decode(), int(number[1])))
        chunks.append(packer.compress(text) if pack else text)
        chunk = following
    if strays:
        report.add(ASSUMED, f"{name} has stray bytes, so a name or two may be garbled.")
    packed = b"".join([*chunks, packer.flush()] if pack else chunks)
    return osmium.io.FileBuffer(packed, "osm.gz" if pack else "osm"), deleted


def _collect(objects: Callable[..., Iterator[Any]], collector: Collector) -> None:
    for node in objects(osmium.osm.NODE, "highway", *NODE_KEYS, *collector.features):
        collector.tagged_node(node.id, _tags(node))
    members = set[int]()
    for relation in objects(osmium.osm.RELATION, "type"):
        if collector.wants_relation(tags := _tags(relation)):
            relation_members = [(member.type, member.ref, member.role) for member in relation.members]
            collector.relation(relation.id, tags, relation_members)
            members.update(number for kind, number, _ in relation_members if kind == "w")
    for way in objects(osmium.osm.WAY):
        if collector.wants_way(tags := _tags(way)) or way.id in members:
            collector.way(way.id, tags, _nodes(way))


def _positions_one_by_one(objects: Callable[..., Iterator[Any]]) -> Iterator[tuple[int, Any]]:
    """For a file from an editor: libosmium's index keeps deleted nodes, and leaves out those with negative ids."""
    return ((node.id, node.location) for node in objects(osmium.osm.NODE))


def _positions_from_index(file: Any, wanted: list[int]) -> Iterator[tuple[int, Any]]:
    index = osmium.index.create_map("flex_mem")
    handler = osmium.NodeLocationsForWays(index)
    handler.ignore_errors()
    for kind in (osmium.osm.NODE, osmium.osm.WAY):  # the first way makes it sort the index
        with osmium.io.Reader(file, kind) as reader:
            osmium.apply(reader, handler)
    for number in wanted:
        try:
            yield number, index.get(number)
        except KeyError:
            continue


def _tags(item: Any) -> dict[str, str]:
    """Iterating to the end raises an exception in C++, which costs more than all the rest."""
    tags = item.tags
    pairs = iter(tags)
    return dict(next(pairs) for _ in range(len(tags)))


def _nodes(way: Any) -> list[int]:
    nodes = way.nodes
    return [nodes[at].ref for at in range(len(nodes))]
