# What the front ends use.
from . import shapes as shapes
from .areas import zone_areas as zone_areas
from .behaviour import Behaviour as Behaviour
from .contraflow import closed_to_all as closed_to_all
from .exits import suggested_exits as suggested_exits
from .fingerprints import Fingerprint as Fingerprint, Result as Result, fingerprint as fingerprint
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
from .notes import CURRENT as CURRENT, Note as Note
from .order_options import (
    MEAN as MEAN,
    PLANNING as PLANNING,
    RATE as RATE,
    USUAL as USUAL,
    WORST as WORST,
    OrderOptions as OrderOptions,
    option_for as option_for,
)
from .parse import parse_case as parse_case
from .roads import both_directions as both_directions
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
from .scenario import listed_scenario as listed_scenario, usual_day as usual_day
from .sentences import as_note as as_note
from .store import DATA as DATA, case_files as case_files
