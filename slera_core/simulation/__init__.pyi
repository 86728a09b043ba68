# What the front ends use.
from .outcome import (
    LEAST_WAIT_MINUTES as LEAST_WAIT_MINUTES,
    Arrivals as Arrivals,
    LinkWaits as LinkWaits,
    Outcome as Outcome,
)
from .playback import Playback as Playback, playback_of as playback_of
from .replaying import simulate as simulate
from .trips import Trip as Trip
