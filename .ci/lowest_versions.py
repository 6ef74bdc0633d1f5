"""Print the lowest version that pyproject.toml allows of each dependency, as pip constraints.

Exact pins make the installation fail if a floor cannot be installed. A resolver that only
preferred low versions would quietly take a higher one.
"""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in [*project["dependencies"], *extras["ibm"], *extras["mps"], *extras["dask"]]:
    found = re.match(r"([\w-]+)(?:\[\w+\])?>=([\d.]+)", requirement)
    if found is None:
        raise SystemExit(f"pyproject.toml gives no lowest version in {requirement!r}")
    print(f"{found[1]}=={found[2]}")
