# What the front ends use.
from .outcome import Arrivals as Arrivals, Clearance as Clearance
from .playback import Playback as Playback, playback_of as playback_of
