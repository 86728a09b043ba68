# What the front ends use.
from .outcome import LEAST_WAIT_MINUTES as LEAST_WAIT_MINUTES, Arrivals as Arrivals, Outcome as Outcome
from .playback import Playback as Playback, playback_of as playback_of
from .rehearsal import Rehearsal as Rehearsal
from .replaying import simulate as simulate
from .trips import Trip as Trip, journeys_of as journeys_of
