"""Helps to compile an entry point: `python -m geometry.jit.worker MODULE NAME [FEATURE ...]`."""

import os
import sys
from importlib import import_module

from geometry.jit.building import assist

if __name__ == "__main__":
    module, name, *features = sys.argv[1:]
    assist(getattr(import_module(module), name).units(frozenset(features)))
    os._exit(0)  # freeing the compiler's objects would take seconds
