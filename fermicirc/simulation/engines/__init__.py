"""The engines that `simulate` can run, and the registry of them.

To add one, write a module here whose `ENGINE` follows the protocol in `simulation/engine.py`, and
put the module's name in `METHODS`. Each module is imported on first use, so that the command line
can list the names without loading NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fermicirc.simulation.engine import Engine

# The exact engines go from the most general to the most specialized, which is also the quickest.
METHODS = ("statevector", "sector", "free", "mps", "local")


def all_engines() -> dict[str, "Engine"]:
    """Return every engine by the name that `method` takes, in the order of `METHODS`."""
    return {name: import_module(f"{__name__}.{name}").ENGINE for name in METHODS}
