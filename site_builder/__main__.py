"""`python -m site_builder` builds the checkout's site into site/."""

import sys
from pathlib import Path

from .build import build

ROOT = Path(__file__).parents[1]

if faults := build(ROOT, ROOT / "site"):
    sys.exit("\n".join([*faults, "The site was not built."]))
print("The site is in site/index.html.")
