"""A market, and the dynamics that it reduces to: a discount curve, a forward, and a volatility."""

from .dynamics import Dynamics
from .inputs import Market, dynamics_of

__all__ = ["Dynamics", "Market", "dynamics_of"]
