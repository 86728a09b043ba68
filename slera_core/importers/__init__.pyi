# What the front ends use.
from .files.hazard import read_hazard as read_hazard
from .geo import outline as outline, widened as widened
from .options import METRES_PER as METRES_PER, USUAL_SHARE as USUAL_SHARE, ImportOptions as ImportOptions
from .report import (
    ASSUMED as ASSUMED,
    CUT_OFF as CUT_OFF,
    DEFAULTED as DEFAULTED,
    DOUBTFUL as DOUBTFUL,
    KINDS as KINDS,
    NO_PLACE as NO_PLACE,
    Finding as Finding,
    Imported as Imported,
    Report as Report,
    Spot as Spot,
)
