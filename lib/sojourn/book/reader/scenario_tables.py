"""The scenarios table."""

from collections import defaultdict
from collections.abc import Collection

from ...common.checks import ASSET_CLASSES
from ...files import cells
from ...risk.shocks import MOST_SCENARIOS, Shock
from .headers import Columns
from .tables import Table

_MOVES = ("spot", "volatility", "rate")
SCENARIOS = Columns(
    "scenarios",
    ("scenario",),
    ("underlying", *_MOVES),
    other_names=(("vol", "volatility"), ("assetclass", "underlying")),
    rules=tuple((name, f"{name} shock") for name in _MOVES),
)


def read_scenarios(table: Table, underlyings: Collection[str]) -> dict[str, list[Shock]]:
    """Each scenario's shocks. An asset class, or "all", may be written in any case."""
    scenarios = defaultdict(list)
    for number, row in table.rows.items():
        word = cells.keyword(row.get("underlying"))
        if row.get("underlying") not in underlyings and word in ("all", *ASSET_CLASSES):
            row["underlying"] = word
            if word == "all":
                del row["underlying"]
        table.check_known(number, "underlying", [*underlyings, *ASSET_CLASSES])
        if table.is_whole(row):
            scenarios[row["scenario"]].append(
                Shock(**{k: row[k] for k in row.keys() - {"scenario"}})
            )
    table.check_unique("scenario", "underlying")
    if table.columns and not table.columns.keys() & set(_MOVES):
        table.fault(0, "", f"has none of the columns {', '.join(_MOVES)}, so it moves nothing")
    if len(scenarios) > MOST_SCENARIOS:
        table.fault(0, "", f"has more than the limit of {MOST_SCENARIOS:,} scenarios")
    return dict(scenarios)
