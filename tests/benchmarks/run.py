"""The benchmarks of docs/benchmarks.md. Name some to run only those: run.py paper pricing"""

import sys
import warnings

import banks
import calls
import workbook
from threadpoolctl import threadpool_limits

from sojourn import SojournWarning

SECTIONS = (
    *(calls.paper, calls.pricing, calls.kiyosi, calls.smile, calls.exposure),
    *(banks.private, banks.live, banks.book, banks.first_run),
    *(workbook.panel, workbook.sweep, workbook.notebook_sweep, workbook.hangs),
)

if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".* paths are too few", SojournWarning)  # on purpose
    by_name = {section.__name__: section for section in SECTIONS}
    with threadpool_limits(1):
        for chosen in sys.argv[1:] or by_name:
            print(f"\n{chosen}", flush=True)
            by_name[chosen]()
