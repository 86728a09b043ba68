# What the front ends use.
from . import shapes as shapes
from .areas import zone_areas as zone_areas
from .contraflow import closed_to_all as closed_to_all
from .exits import suggested_exits as suggested_exits
from .homes import people_leaving as people_leaving, people_points as people_points
from .model import (
    CANDIDATE as CANDIDATE,
    EXCLUDED as EXCLUDED,
    PINNED as PINNED,
    RIVER as RIVER,
    TOWN as TOWN,
    VILLAGE as VILLAGE,
    WATER as WATER,
    Case as Case,
    LinkFactors as LinkFactors,
    digest as digest,
)
from .parse import parse_case as parse_case
from .room import (
    enough_shelters as enough_shelters,
    fewest_shelters as fewest_shelters,
    fitted_to_room as fitted_to_room,
)
from .safety import (
    exposure as exposure,
    hazard_notes as hazard_notes,
    site_labels as site_labels,
    traffic_doubts as traffic_doubts,
    unsafe_exits as unsafe_exits,
)
from .store import DATA as DATA, case_files as case_files
