"""One day on the roads: orders, a scenario and behaviour go in, and an outcome comes out."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
