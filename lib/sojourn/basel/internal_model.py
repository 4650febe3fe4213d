"""Exposure at default by the internal model method (CRE53)."""

from ..common.checks import NON_NEGATIVE
from ..risk.profile import Profile

ALPHA = 1.4  # CRE53.14


def ead_imm(profile: Profile, *, alpha: float = ALPHA) -> float:
    """EAD by the internal model: α × EEPE, with a margin period of at least 10 days (CRE53.24)."""
    return NON_NEGATIVE("alpha", alpha) * profile.regulatory.eepe
