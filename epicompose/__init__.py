"""Compose a compartmental epidemic model once; derive its R0, equilibria, bifurcations and pictures from it."""

import lazy_loader

__version__ = "0.2.0"

# The public names are listed in __init__.pyi. Each loads on first use, so that `epicompose --help` is instant.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
