"""What one solve can hand to the next."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any


class Cache:
    """Pass the same Cache to several solves, and each starts from what the others found.

    Entries are keyed by content, so one Cache serves any mix of cases. The least recently used go first.
    """

    def __init__(self, megabytes: float = 200) -> None:
        self._room = megabytes * 1e6
        self._used = 0
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._lock = threading.Lock()

    @property
    def megabytes_used(self) -> float:
        return self._used / 1e6


def recall(cache: Cache, key: Hashable) -> Any:
    with cache._lock:
        if key not in cache._entries:
            return None
        cache._entries.move_to_end(key)
        return cache._entries[key][0]


def remember(cache: Cache, key: Hashable, value: object, size: int) -> None:
    size += 1500  # the key, and Python's own share
    with cache._lock:
        cache._used += size - cache._entries.pop(key, (None, 0))[1]
        cache._entries[key] = value, size
        while cache._used > cache._room and cache._entries:
            cache._used -= cache._entries.popitem(last=False)[1][1]
