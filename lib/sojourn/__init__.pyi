# The public names of `sojourn`. Editors and type checkers read them here, as `__init__.py` does.

from . import basel as basel
from . import local_time as local_time
from . import occupation_time as occupation_time
from . import paper as paper
from .common.checks import InputError as InputError
from .common.checks import SojournWarning as SojournWarning
from .engine.contract import Contract as Contract
from .engine.market import Market as Market
from .engine.pricing import expected_local_time as expected_local_time
from .engine.pricing import greeks as greeks
from .engine.pricing import knock_out as knock_out
from .engine.pricing import outlook as outlook
from .engine.pricing import price as price
from .engine.pricing import price_payoff as price_payoff
from .engine.pricing import zero_cost_strike as zero_cost_strike
from .engine.risk.collateral import Margin as Margin
from .engine.risk.collateral import Pledge as Pledge
from .engine.risk.exposure import exposure as exposure
from .engine.risk.profile import Profile as Profile
from .engine.risk.shocks import Shock as Shock
from .engine.risk.shocks import stress as stress

__version__: str
