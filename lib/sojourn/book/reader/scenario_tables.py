"""The scenarios table."""

from collections import defaultdict
from collections.abc import Collection

from ...common.files.schema import Columns
from ...common.files.titles import keyword
from ...engine.market.currencies import pair_in
from ...engine.market.tables.table import Table
from ...engine.risk.shocks import BASE, MOST_SCENARIOS, Shock
from ...engine.rules import ASSET_CLASSES

_SHOCKED = ("spot", "volatility", "rate")
_TARGETS = {"asset", "class", "stock", "isin", "currency", "ccy"}  # words of a title
SCENARIOS = Columns(
    "scenarios",
    ("scenario",),
    ("underlying", *_SHOCKED),
    needs_rows=True,
    also_in_a_whole_row=("underlying",),
    aliases=(
        ("vol", "volatility"),
        ("ticker", "underlying"),
        ("symbol", "underlying"),
        ("assetclass", "asset_class"),
    ),
    read_as=(*((name, f"{name} shock") for name in _SHOCKED), ("asset_class", "underlying")),
)


def _check_targets(table: Table, underlyings: Collection[str]) -> None:
    """Refuse an unknown column that says what a shock is for. The shock would move every market."""
    currencies = {currency for name in underlyings for currency in pair_in(name) or ()}
    targets = set(map(keyword, [*underlyings, *ASSET_CLASSES, *currencies]))
    for title, column in table.ignored.items():
        for (number, row), cell in zip(table.rows.items(), column, strict=True):
            is_target = keyword(cell) in targets or (
                cell and _TARGETS & {*keyword(title).split("_")}
            )
            if is_target and "underlying" not in row:
                advice = "name an underlying or an asset class in a column underlying, or remove it"
                table.fault(number, title, f"the shock would move more than {cell!r}: {advice}")
                break


def read_scenarios(table: Table, underlyings: Collection[str]) -> dict[str, list[Shock]]:
    """Each scenario's shocks. An asset class, or "all", may be written in any case."""
    scenarios = defaultdict(list)
    for row in table.rows.values():  # of a name and a class, the narrower holds
        asset_class = row.pop("asset_class", None)
        if asset_class and keyword(row.get("underlying", "all")) == "all":
            row["underlying"] = asset_class
    _check_targets(table, underlyings)
    for number, row in table.rows.items():
        word = keyword(row.get("underlying"))
        if row.get("underlying") not in underlyings and word in ("all", *ASSET_CLASSES):
            row["underlying"] = word
            if word == "all":
                del row["underlying"]
        table.check_known(number, "underlying", [*underlyings, *ASSET_CLASSES])
        if row.keys() == {"scenario"} and row["scenario"] != BASE:
            table.warn(f"row {number} ({row['scenario']}) moves nothing: is it a footnote?")
        if table.is_complete(row):
            scenarios[row["scenario"]].append(
                Shock(**{k: row[k] for k in row.keys() - {"scenario"}})
            )
    table.check_unique("scenario", "underlying")
    table.check_one_spelling("scenario", str.casefold)  # Punctuation may be a shock's sign.
    if table.columns and not table.columns.keys() & set(_SHOCKED):
        table.fault(0, "", f"has none of the columns {', '.join(_SHOCKED)}, so it moves nothing")
    if len(scenarios) > MOST_SCENARIOS:
        table.fault(0, "", f"has more than the limit of {MOST_SCENARIOS:,} scenarios")
    return dict(scenarios)
