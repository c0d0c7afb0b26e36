"""What methods need of a system."""

from __future__ import annotations

from collections.abc import Callable

from exactlyap.engines.frame import LARGEST_DENSE_DIMENSION
from exactlyap.engines.portfolio.run.method import Need
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.model.system import Positivity, System


def _of_system(text: str, holds: Callable[[System], object], is_limit: bool = False) -> Need[Portfolio]:
    return Need(text, lambda portfolio: bool(holds(portfolio.task.system)), is_limit)


def at_most(variables: int) -> Need[Portfolio]:
    return _of_system(f"at most {variables:,} variables", lambda system: system.dimension <= variables, True)


def more_than(variables: int) -> Need[Portfolio]:
    return _of_system(f"more than {variables} variables", lambda system: system.dimension > variables)


def _can_switch(system: System) -> bool:
    return len({step.mode for step in system.steps if step.cone.is_whole_space}) > 1


PLAIN = _of_system("flows alone, at one location", lambda system: system.is_plain)
NOT_PLAIN = _of_system("a jump or several locations", lambda system: not system.is_plain)
FLOWS = _of_system("a flow with no dwell", lambda system: system.steps.flows)
MAPS = _of_system("a map", lambda system: system.steps.maps)
ONLY_MAPS = _of_system("maps alone", lambda system: system.time == "discrete")
DWELLS = _of_system("a dwell", lambda system: system.steps.dwells)
NO_DWELL = _of_system("a system with no dwell", lambda system: not system.steps.dwells, True)
DOMAINS = _of_system("a domain", lambda system: system.has_domains)
NO_DOMAIN = _of_system("modes with no domain", lambda system: not system.has_domains)
FREE_MODES = _of_system("two modes with no domain", _can_switch)
KNOWN_PATHS = _of_system("maps with no interval", lambda system: not system.hides_paths, True)
ONE_LOCATION = _of_system("one location", lambda system: len(system.locations) == 1, True)
NONNEGATIVE = _of_system(
    "no negative entry, but on the diagonal of a flow",
    lambda system: all(part.keeps_order for mode in system.modes for part in mode.motion.parts),
)
EVERYWHERE = _of_system('positivity = "everywhere"', lambda system: system.positivity is Positivity.EVERYWHERE)
PLANE = _of_system("2 variables", lambda system: system.dimension == 2)
SMALL = at_most(LARGEST_DENSE_DIMENSION)
CHECKABLE = at_most(500)  # beyond, a few products of matrices are past the limit on the checker's work
FEW_EDGES = _of_system("at most 2,000 edges", lambda system: len(system.steps) <= 2_000, True)
# More would take gigabytes as dense arrays.
FEW_ENTRIES = _of_system("at most 20 million entries", lambda s: len(s.modes) * s.dimension**2 <= 20_000_000, True)
WIDE = Need[Portfolio]("a domain that is more than a line", lambda p: p.is_dense and bool(p.floats.samples))
