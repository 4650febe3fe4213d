"""Find a table's header row, and tell what its unknown titles mean, or may mean."""

import difflib
import re
from collections.abc import Collection
from typing import Any

from ....common.files.schema import Columns
from ....common.files.titles import keyword, squashed

_CAMEL_CASE = re.compile("(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
_MISSPELT, _NEAR_TWIN = 0.78, 0.9  # difflib's ratios: "fixngs" has 0.92, and "remark" 0.33
# Words in an unknown title that show which optional column was probably meant.
_HINTS = {
    "knock_out_up": "ko barrier knock knockout trigger",
    "knock_out_down": "ko barrier knock knockout trigger",
    "gearing": "leverage gear multiplier multiple",
    "product": "type",
    "position": "side direction long short buy sell",
    "fixings": "fixing observations",
    "guaranteed": "guarantee",
    "dividend_yield": "div dividend dividends yield foreignrate",
    "netting_set": "netting",
    "range_low": "range",
    "range_high": "range",
    "minimum_transfer": "mta",
    "margin_period_days": "mpor margin",
    "spread": "cds",
    "strike": "moneyness",
    "start": "effective inception commencement starts starting begin",
    "calendar": "holiday holidays",
    "settlement_lag": "lag",
    "knocked_out": "knocked kodate knockoutdate",
    "drift": "mu expectedreturn",
    "independent_amount": "nica independent initialmargin",
    "collateral": "vm variationmargin",
    "lgd": "recovery lossgivendefault",
    "haircut": "ltv hc",
}
# Titles that can mean only one thing, without their case, spaces and punctuation.
_SYNONYMS = {
    "start": "startdate firstfixing firstfixingdate",
    "frequency": "freq fixingfrequency observationfrequency",
    "calendar": "holidaycalendar",
    "roll": "rollconvention",
    "settlement_lag": "paymentlag",
    "initial_spot": "initialprice initiallevel initialspotprice",
    "currency": "ccy currencycode",
    "independent_amount": "ia",
}


def score(kind: Columns, row: list[Any]) -> int:
    """How much a row looks like a header: 100 for a required column, and 1 for any other."""
    titles = {squashed(cell) for cell in row}
    if "trade_id" not in kind.required and "tradeid" in titles:
        return 0  # the trades, on another sheet of the same workbook
    known = kind.by_title | dict(kind.aliases)
    known |= {squashed(other): name for other, name in kind.stand_ins}
    found = {known[title] for title in titles if title in known}
    return len(found) + 100 * len(found & set(kind.required))


def synonyms(kind: Columns, header: list[Any], present: Collection[str]) -> dict[str, int]:
    """The place of each absent column for which just one title is a plain synonym."""
    found = {}
    for name in filter(_SYNONYMS.__contains__, kind.optional):
        places = [i for i, title in enumerate(header) if squashed(title) in _SYNONYMS[name].split()]
        if len(places) == 1 and name not in present:
            found[name] = places[0]
    return found


def resembled(kind: Columns, title: object, present: Collection[str]) -> str | None:
    """The column that an unknown title may stand for."""
    spaced = keyword(_CAMEL_CASE.sub(" ", str(title)))
    plain, words = squashed(title), set(spaced.split("_"))
    ratios = {}
    for key, name in kind.by_title.items():
        ratio = difflib.SequenceMatcher(None, plain, key).ratio()
        if name in present:  # then only a near twin is suspect, and not "Counterparty ID"
            suspect = ratio >= _NEAR_TWIN and not spaced.startswith(f"{name}_")
        else:
            hints = f"{_HINTS.get(name, '')} {_SYNONYMS.get(name, '')}".split()
            is_hinted = words >= {*name.split("_")} or not {plain, *words}.isdisjoint(hints)
            suspect = is_hinted or ratio >= _MISSPELT or sorted(plain) == sorted(key)
        if suspect:
            ratios[name] = ratio
    return max(ratios, key=ratios.__getitem__, default=None)
