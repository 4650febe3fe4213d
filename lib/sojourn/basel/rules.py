"""What the capital rules share: a floor, and the rule for each input that the engine lacks."""

from dataclasses import replace

from ..common.checks import FINITE, FRACTION, NON_NEGATIVE, POSITIVE, UNDER_ONE, Rules
from ..engine import rules

LEAST_MARGIN_DAYS = 10.0  # business days in the margin period of risk (CRE52.50 and CRE53.24)

RULES = Rules(
    rules.RULES,
    ead=NON_NEGATIVE,
    pd=FRACTION,
    pd_floor=FRACTION,
    lgd=FRACTION,
    lgd_floor=FRACTION,
    spread=replace(
        NON_NEGATIVE.as_ratio(UNDER_ONE.largest_bare),
        slip='{name} {x:g} would be {percent:g}%: did you mean {x:g}bp or {x:g}%? Write "{x:g}bp", '
        '"{x:g}%", or "{percent:g}%" if it is meant',
    ),
    risk_weight=NON_NEGATIVE.as_ratio(largest_bare=1),
    correlation_multiplier=POSITIVE,
    wrong_way=FINITE,
)
