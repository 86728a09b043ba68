"""Rows that add up other rows: totals, subtotals, and zones that lie over smaller ones."""

import re
from collections import defaultdict

import numpy as np
import shapely

from slera_core.importers.files.layers import Layer

_SUGGESTS_A_TOTAL = re.compile(
    r"\b((sub)?totals?|whole|entire|overall|(city|county|state)wide|both sexes)\b"
    r"|^all( (ages|areas|zones|districts|tracts))?$",
    re.I,
)
INSIDE_SHARE = 0.9


def _equal(figure: np.ndarray | float, total: np.ndarray | float) -> np.ndarray:
    return np.isclose(figure, total, rtol=1e-3) & (np.asarray(figure) > 0)


def total_rows(layer: Layer, counts: np.ndarray) -> np.ndarray:
    """Two signs of three are needed: the word, no position, and a figure that is the sum of others."""
    called = np.array([layer.is_called_total(row) for row in range(len(counts))], bool)
    hinted = called | np.array(
        [any(_SUGGESTS_A_TOTAL.search(c[:80]) for c in row[:4]) for row in layer.table.rows], bool
    )
    nowhere = shapely.is_missing(layer.shapes)
    is_sum = sums_of_all(counts, called) | (hinted & sums_of_all(counts, hinted))
    # A subtotal adds up the rows between it and the one before, or the one after.
    section = np.cumsum(hinted)
    sums = np.bincount(section, np.nan_to_num(counts) * ~hinted, section.max(initial=0) + 1)
    sizes = np.bincount(section, ~hinted, len(sums))
    for side in (section - 1, section):
        is_sum |= hinted & _equal(counts, sums[side]) & (sizes[side] > 1)
    return (called & nowhere) | (is_sum & (hinted | nowhere))


def sums_of_all(counts: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """The rows whose figure is the sum of all others that are not `totals`."""
    return _equal(counts, np.nansum(counts[~totals]) - np.where(totals, 0, counts)) & (len(counts) > 2)


def covering_rows(layer: Layer, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The outlines whose figure is the sum of the smaller ones inside them, and the others that have some inside."""
    sums, unclear = np.zeros((2, len(counts)), bool)
    shapes, area = layer.shapes, np.nan_to_num(shapely.area(layer.shapes))
    rows = np.flatnonzero((area > 0) & (counts > 0))
    inner, outer = rows[shapely.STRtree(shapes[rows]).query(shapely.point_on_surface(shapes[rows]), "within")]
    inner, outer = (side[area[inner] < 0.999 * area[outer]] for side in (inner, outer))
    inside = shapely.area(shapely.intersection(shapes[inner], shapes[outer])) > INSIDE_SHARE * area[inner]
    parts = defaultdict(list)
    for part, whole in zip(inner[inside].tolist(), outer[inside].tolist(), strict=True):
        parts[whole].append(part)
    for whole in sorted(parts, key=lambda row: area[row]):
        summands = [part for part in parts[whole] if not sums[part]]
        sums[whole] = len(summands) > 1 and _equal(counts[whole], counts[summands].sum())
        unclear[whole] = not sums[whole]
    return sums, unclear
