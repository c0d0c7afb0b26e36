"""The systems that the checker derives from one with an equilibrium, in the form that engines take."""

from __future__ import annotations

from exactlyap import checker
from exactlyap.errors import PastLimit, Undecidable
from exactlyap.exact.checker_numbers import as_mpq, for_checker
from exactlyap.exact.linear import SparseRow, sparse_dot
from exactlyap.exact.rational import ONE, Rational, Vector, mpq
from exactlyap.model.cone import Cone
from exactlyap.model.mode import Mode
from exactlyap.model.motions import Flow, Map
from exactlyap.model.polyhedra import Polyhedron
from exactlyap.model.system import System


class Centred:
    """All of them are in x - point."""

    def __init__(self, system: System, point: Vector) -> None:
        self.system, self.point = system, point
        try:
            self._own = checker.centred(checker.read_system(system.to_dict()), list(map(for_checker, point)))
        except checker.Unreadable as error:
            raise PastLimit(error) from None

    def nearby(self) -> System:
        """Its modes keep their numbers, and the walls through the point that their strict guards leave out."""
        linear, y, d = _system(checker.nearby(self._own)), (*self.point, ONE), self.system.dimension
        modes = []
        for mode, given in zip(linear.modes, self.system.modes):
            through = (wall for wall in (given.origin.open_walls if given.origin else ()) if not sparse_dot(wall, y))
            walls = tuple(tuple((k, h) for k, h in wall if k < d) for wall in through)
            modes.append(
                Mode.of(mode.motion, mode.cone, None, given.origin and given.origin._replace(open_walls=walls))
            )
        return linear.with_modes(modes)

    def at_any_scale(self) -> System | None:
        """None if a mode that acts at the point moves it."""
        try:
            return _system(checker.rescaled(self._own, 0))
        except checker.Rejected:
            return None
        except checker.Unreadable as error:
            raise PastLimit(error) from None

    def magnified(self, rate: Rational, factor: Rational, radii: Vector, more: Polyhedron) -> System:
        """With one `more` start at each location."""
        try:
            own = checker.magnified(self._own, for_checker(rate), for_checker(factor), list(map(for_checker, radii)))
        except (checker.Rejected, checker.Unreadable) as error:
            raise Undecidable(str(error)) from None
        starts = tuple((*map(_polyhedron, union), more) for union in own.starts)
        return _system(own).asking(
            starts=starts, hazards=tuple(tuple(map(_polyhedron, union)) for union in own.hazards)
        )


def _row(terms: checker.Terms) -> SparseRow:
    return tuple((k, as_mpq(value)) for k, value in terms)


def _polyhedron(part: checker.Polyhedron) -> Polyhedron:
    return Polyhedron(tuple(map(_row, part.rows)), tuple(map(_row, part.strict)))


def _system(own: checker.System) -> System:
    d, names = own.dimension, own.locations

    def mode(given: checker.Mode) -> Mode:
        motion = (Map if given.is_map else Flow).of(
            d, ((i, j, mpq(value, given.scale)) for i, j, value in given.entries)
        )
        support = given.domain.support
        return Mode.of(motion, Cone(d, tuple(map(_row, given.domain.rows)), None if support is None else (*support,)))

    edges = [(names[source], names[target], q) for source, target, q in own.edges] if names[1:] else None
    return System(map(mode, own.modes), edges=edges)
