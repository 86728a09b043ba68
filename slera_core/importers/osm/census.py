"""Share out the population figures of places among their homes."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from slera_core.case.notes import GUESSED_RESIDENTS, Note
from slera_core.errors import listed
from slera_core.importers.geo import Metres, centres
from slera_core.importers.report import DOUBTFUL, Report, Spot
from slera_core.words import counted

FLOOR_M2_PER_RESIDENT, LEAST_BELIEVABLE_M2 = 50, 8
SETTLEMENT_METRES = {"city": 15_000, "town": 5_000, "village": 2_500, "hamlet": 700}
DISTRICTS = ("borough", "suburb", "quarter", "neighbourhood")
DISTRICT_METRES = 2_500
USUAL_PEOPLE = {"city": 100_000, "town": 5_000, "village": 500}
"""For a settlement with no figure, which still keeps its homes from its neighbours' figures."""


class Figure(NamedTuple):
    name: str
    people: int
    shape: shapely.Geometry
    """An outline, or a point."""
    place: str
    centre: shapely.Geometry | None = None
    """Of an outline: the point of the settlement that has its name."""


def reach_metres(figure: Figure) -> float:
    """0 for a point that stands for a region."""
    return SETTLEMENT_METRES.get(figure.place, DISTRICT_METRES * (figure.place in DISTRICTS))


def name_of(figure: Figure) -> str:
    return figure.name or f"unnamed {figure.place or 'place'}"


def middles(figures: list[Figure]) -> np.ndarray:
    return centres(np.array([figure.shape for figure in figures], object))


def spot_of(figure: Figure, note: str) -> Spot:
    return Spot(f"{name_of(figure)}: {note}", *middles([figure])[0].tolist())


class Census:
    """Each home gets its people from one source, the smallest that covers it. So nested places count once."""

    def __init__(
        self, points: np.ndarray, floor: np.ndarray, real_floor: bool, metres: Metres, whole: set[Figure]
    ) -> None:
        """The figure of a place that is `whole` is believed, however few its homes."""
        self._whole = whole
        self._crowded: list[tuple[Figure, np.ndarray]] = []
        self.points, self.floor, self.real_floor, self.metres = points, floor, real_floor, metres
        self.people = np.zeros(len(points))
        self._source = np.full(len(points), -1)
        self._used: list[Figure] = []
        self._too_large: list[tuple[Figure, np.ndarray]] = []

    def count(self, figures: list[Figure]) -> None:
        areas = sorted((f for f in figures if f.shape.area and f.people), key=lambda f: f.shape.area)
        points = [f for f in figures if not f.shape.area]
        covered = [shapely.intersects_xy(area.shape, *self.points.T) for area in areas]
        smallest = np.full(len(self.points), len(areas))
        for number in reversed(range(len(areas))):
            smallest[covered[number]] = number
        settlements = [
            (p, next((a for a in areas if a.shape.covers(p.shape)), None)) for p in points if reach_metres(p)
        ]
        # A settlement's figure is part of that of the area it stands in, and counts no home of another.
        for number, area in enumerate([*areas, None]):
            local_settlements = [p for p, stands_in in settlements if stands_in is area]
            local_settlements = [p for p in local_settlements if area is None or p.people < 0.9 * area.people]
            self._count_settlements(local_settlements, smallest == number, area)
            if area is not None:
                self._count_area(area, covered[number])
        for region in sorted((p for p in points if p.people and not reach_metres(p)), key=lambda p: p.people):
            rest, free = region.people - self.people.sum(), self._source < 0
            # A point does not say how far its region reaches, so its figure must fit the homes that are left.
            if self.real_floor and 0.2 <= rest / max(self.floor[free].sum() / self._floor_each(), 1e-9) <= 2:
                self._spread(region, rest, free)
        if self.real_floor or self._used:
            self.people[self._source < 0] = self.floor[self._source < 0] / self._floor_each()

    def settle(self, rows: np.ndarray, places: list[Figure]) -> None:
        """These rows stand for places with no mapped homes. One that no figure has reached takes its own."""
        for row, place in zip(rows.tolist(), places, strict=True):
            if self._source[row] < 0:
                self._spread(place, place.people, np.arange(len(self.points)) == row)

    def _floor_each(self) -> float:
        """As where there are figures, if those are at all usual."""
        known = self._source >= 0
        for _, homes in self._crowded:
            known &= ~homes
        seen = float(self.floor[known].sum() / self.people[known].sum()) if known.any() else FLOOR_M2_PER_RESIDENT
        return float(np.clip(seen, 25, 150)) if self.real_floor else seen

    def _spread(self, figure: Figure, people: float, homes: np.ndarray) -> None:
        if not homes.any() or people <= 0:
            return
        if self.real_floor and self.floor[homes].sum() < LEAST_BELIEVABLE_M2 * people:
            if figure not in self._whole:
                self._too_large.append((figure, homes))
                return
            self._crowded.append((figure, homes))
        self.people[homes] = people * self.floor[homes] / self.floor[homes].sum()
        self._source[homes] = len(self._used)
        self._used.append(figure)

    def _count_area(self, area: Figure, homes: np.ndarray) -> None:
        free, counted_here = homes & (self._source < 0), self.people[homes].sum()
        rest = area.people - counted_here
        usual = self.floor[free].sum() / self._floor_each()
        believed = area.people < 1.5 * (counted_here + usual)
        believed |= area in self._whole and self.floor[free].sum() < LEAST_BELIEVABLE_M2 * rest
        if counted_here and rest > 3 * usual and believed:
            # The parts' figures are older than the whole's. A few outlying homes cannot hold the difference.
            self._spread(area, usual, free)
            self.people[homes] *= area.people / self.people[homes].sum()
        else:
            self._spread(area, rest, free)

    def _count_settlements(self, places: list[Figure], homes: np.ndarray, area: Figure | None) -> None:
        """A larger place reaches further: homes go to the settlement that is nearest for its size.

        The one that the `area` is named after competes too, and leaves its homes for the rest of the area's figure.
        """
        main = None
        if area and area.centre and (rest := area.people - sum(p.people for p in places)) > 0:
            main = Figure(area.name, rest, area.centre, area.place if area.place in USUAL_PEOPLE else "village")
        at = dict(zip(places, self.metres(centres(np.array([p.shape for p in places], object))), strict=True))
        towns = [p for p in places if p.place in SETTLEMENT_METRES and (p.people or p.place in USUAL_PEOPLE)]
        counted_towns = [town for town in towns if town.people]
        towns += [
            district
            for district in places
            if district.place in DISTRICTS
            and district.people
            and all(np.hypot(*(at[district] - at[town])) > reach_metres(town) for town in counted_towns)
        ]
        if not (homes.any() and any(town.people for town in towns)):
            return
        if main:
            towns.append(main)
            at[main] = self.metres(middles([main]))[0]
        rows = np.flatnonzero(homes)
        ranks = list(range(1, min(len(towns), 8) + 1))
        distance, nearby = KDTree([at[town] for town in towns]).query(self.metres(self.points[rows]), k=ranks)
        size = np.sqrt([town.people or USUAL_PEOPLE[town.place] for town in towns])
        score = np.where(distance < np.array(list(map(reach_metres, towns)))[nearby], distance / size[nearby], np.inf)
        owner = np.full(len(homes), -1)
        owner[rows] = np.where(score.min(axis=1) < np.inf, nearby[np.arange(len(rows)), score.argmin(axis=1)], -1)
        for number, town in enumerate(towns):
            if town is not main:
                self._spread(town, town.people, owner == number)

    def sources(self, wanted: np.ndarray, report: Report) -> str:
        """Where the `wanted` homes' people come from, in words."""
        used = [
            self._used[number].name or "an unnamed place" for number in np.unique(self._source[wanted]) if number >= 0
        ]
        words = [f"OpenStreetMap's figures for {listed(used, 5)}"] if used else []
        self._report_few_homes(wanted, report)
        if guessed := self.people[wanted & (self._source < 0)].sum():
            rule = f"{self._floor_each():.0f} m² of floor each" if self.real_floor else "as many to a metre of street"
            partly = [figure.name for figure, homes in self._too_large if (homes & wanted & (self._source < 0)).any()]
            why = f"the data holds too few of the homes of {listed(partly, 3)}" if partly else "the map gives no figure"
            words.append(f"{guessed:,.0f} at {rule}, where {why}" if used else f"at {rule}, as {why}")
            if guessed > self.people[wanted].sum() / 4:
                reason = f"at {rule}, since {why}. Give --population or --zones."
                report.add(DOUBTFUL, Note.of(GUESSED_RESIDENTS, residents=guessed, why=reason), weight=guessed)
        return "; ".join(words)

    def _report_few_homes(self, wanted: np.ndarray, report: Report) -> None:
        for places, fate in (
            (self._crowded, "The figure is used, and its people start from those homes"),
            (self._too_large, "The figure is not used, as the data may end inside. If it does not, people are missing"),
        ):
            short_of_homes = [(f, homes) for f, homes in places if (homes & wanted).any()]
            short_of_homes.sort(key=lambda p: -p[0].people)
            spots = [
                spot_of(
                    f,
                    f"{f.people:,} people on the map, {self.people[homes].sum():,.0f} counted in "
                    + counted(homes.sum(), "home"),
                )
                for f, homes in short_of_homes
            ]
            if short_of_homes:
                place_names = listed(name_of(f) for f, _ in short_of_homes)
                text = f"The mapped homes are too few for the population of {place_names}."
                residents = sum(f.people for f, _ in short_of_homes)
                report.add(DOUBTFUL, f"{text} {fate}; see --zones.", spots, weight=residents)
