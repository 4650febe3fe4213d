"""Exposure at default, capital and CVA under the Basel rules, with a file for each approach.

docs/capital.md states how each rule is read for these contracts.
"""

from . import internal_model as internal_model
from .cem import ead_cem
from .credit_valuation import ba_cva, cva, cva_by_trade, cva_risk_weight, scva
from .internal_model import ead_imm
from .irb import irb_capital
from .saccr import ead_saccr
from .wrong_way import cva_wrong_way

__all__ = [
    "ba_cva",
    "cva",
    "cva_by_trade",
    "cva_risk_weight",
    "cva_wrong_way",
    "ead_cem",
    "ead_imm",
    "ead_saccr",
    "irb_capital",
    "scva",
]
