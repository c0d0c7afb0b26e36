"""Every method: what it needs, what it can give, and its share of the time. A new one is one file and one row here.

Each question takes the rows that can give what it asks for. Their order breaks ties.
"""

from __future__ import annotations

from functools import partial

from exactlyap.engines.portfolio import tree_method
from exactlyap.engines.portfolio.equilibria import reduced, region, strays
from exactlyap.engines.portfolio.equilibria.convergence import Convergence
from exactlyap.engines.portfolio.flows import (
    descent,
    each_location,
    escape,
    flow_growth,
    orbit,
    piece_per_point,
    signal,
    unstable_flow,
)
from exactlyap.engines.portfolio.maps import absolute, cycle, dwell_growth, map_growth, radius, words
from exactlyap.engines.portfolio.plane import chain, fan, impacts, no_convex, star
from exactlyap.engines.portfolio.quadratic import best_form, common_form
from exactlyap.engines.portfolio.run import needs as n
from exactlyap.engines.portfolio.run.method import Gives, Method
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.portfolio.safety import impulse, refinement, response, shooting
from exactlyap.engines.portfolio.safety.inquiry import Inquiry
from exactlyap.engines.portfolio.safety.new_faces import Style
from exactlyap.engines.portfolio.structure import blocks, eigenvalues, time_scales, weights

_FINDS, _REFUTES = Gives.FUNCTION | Gives.BETTER_FUNCTION, Gives.NO_FUNCTION | Gives.INSTABILITY
_SETTLES = Gives.STABILITY | Gives.INSTABILITY
_ANSWERS = Gives.INVARIANT | Gives.TRAJECTORY

_STRUCTURE = (n.PLAIN, n.FEW_ENTRIES)
_DENSE = (n.PLAIN, n.SMALL, n.WIDE)
_PLANAR, _SPATIAL = (n.PLANE, *_DENSE), (n.more_than(2), *_DENSE)
_GRAPH = (n.NOT_PLAIN, n.NO_DWELL, n.SMALL)
_GUARDED = (n.ONLY_MAPS, n.DOMAINS, n.KNOWN_PATHS, n.SMALL)
_FREE_MAPS = (n.ONLY_MAPS, n.NO_DOMAIN, n.SMALL)
_SPECTRA = (n.FEW_ENTRIES, n.at_most(2_500))
_LARGE = (n.more_than(12), n.NO_DWELL, *_SPECTRA)
_FORMS = (n.FEW_EDGES, n.CHECKABLE)

_in_frame, _patient = partial(common_form.search, in_frame=True), partial(blocks.search, is_patient=True)
_fine = partial(refinement.search, style=Style(0.5, 1.0, grain=0.05))
_full_core = partial(refinement.search, style=Style(0.3, 1.0, is_filled=True))

# fmt: off
METHODS: list[Method[Portfolio]] = [
    Method("weights",       weights.search,       (*_STRUCTURE, n.at_most(2_500)), _FINDS, is_first=True),
    Method("weights",       weights.search,       (n.MAPS, n.ONE_LOCATION, *_LARGE), _FINDS, is_first=True,
           variant="for maps"),
    Method("eigenvalues",   eigenvalues.search,   (n.more_than(8), *_SPECTRA), _REFUTES, is_first=True),
    Method("eigenvalues",   eigenvalues.bound,    _SPECTRA,   Gives.RATE, is_first=True, variant="for a rate"),
    Method("absolute",      absolute.search,      (n.NONNEGATIVE, *_LARGE), Gives.STABILITY, is_first=True),
    Method("quadratic",     best_form.first_bound, _FORMS,    Gives.RATE, is_first=True, variant="first bound"),
    Method("quadratic",     common_form.search,   _FORMS,     Gives.STABILITY, is_first=True),
    Method("blocks",        blocks.search,        _STRUCTURE, _FINDS, is_first=True),
    Method("quadratic",     _in_frame,            (*_FORMS, n.SMALL), Gives.STABILITY, is_first=True,
           variant="in the frame"),
    Method("time_scales",   time_scales.search,   _SPATIAL,   _FINDS, is_first=True),
    Method("radius",        radius.estimate,      _FREE_MAPS, Gives.RATE, is_first=True, variant="first cycles"),

    Method("unstable_flow", unstable_flow.search, _DENSE,     _REFUTES, share=0.2, start=-1),
    Method("no_convex",     no_convex.search,     _PLANAR,    Gives.NO_FUNCTION, share=0.5),
    Method("fan",           fan.search,           _PLANAR,    _FINDS, share=3),
    Method("chain",         chain.search,         (*_PLANAR, n.EVERYWHERE), Gives.LOWER_BOUND, start=0.02),
    Method("growth",        flow_growth.search,   _SPATIAL,   _FINDS, share=flow_growth.share, later_share=0.4),
    Method("descent",       descent.search,       _SPATIAL,   _FINDS, start=0.1),
    Method("descent",       descent.thin,         _DENSE,     _FINDS, is_ready=descent.can_thin, variant="thinning"),
    Method("blocks",        _patient,             _DENSE,     Gives.FUNCTION, start=1, variant="large"),
    Method("escape",        escape.search,        _DENSE,     _REFUTES, share=0.3, start=0.01),
    Method("orbit",         orbit.search,         _DENSE,     Gives.NO_FUNCTION, share=0.3, start=0.1),
    Method("cycle",         cycle.search,         (n.MAPS, *_GRAPH), _REFUTES, share=0.3, start=-0.1),
    Method("growth",        map_growth.search,    _GRAPH,     _FINDS, share=6, later_share=1, variant="of maps"),
    Method("growth",        dwell_growth.search,  (n.DWELLS, n.SMALL), _FINDS | _REFUTES, share=4, variant="of dwells"),
    Method("impacts",       impacts.search,       (n.PLANE, n.FLOWS, n.MAPS, n.DOMAINS, n.ONE_LOCATION), _REFUTES),
    Method("flows",         each_location.search, (n.NOT_PLAIN, n.FLOWS, n.SMALL), _REFUTES | Gives.LOWER_BOUND),
    Method("tree",          tree_method.search,   (n.NO_DWELL, tree_method.FITS), Gives.FUNCTION | Gives.LOWER_BOUND,
           share=tree_method.share, start=0.04, is_exact=True),
    Method("points",        piece_per_point.search, (n.PLAIN,), Gives.FUNCTION | Gives.NO_FUNCTION, share=0.1,
           start=0.09),
    Method("star",          star.search,          _PLANAR,    _SETTLES, share=6),
    Method("words",         words.search,         _GUARDED,   Gives.STABILITY, share=8),
    Method("quadratic",     common_form.look_ahead, _GUARDED,  Gives.STABILITY, share=4, start=0.01, variant="ahead"),
    Method("signal",        signal.search,        (n.FLOWS, n.FREE_MODES, n.NO_DWELL, n.SMALL),
           Gives.INSTABILITY | Gives.SIGNAL, start=0.05),
    Method("quadratic",     best_form.search,     _FORMS,     Gives.RATE, start=0.02, variant="best"),
    Method("eigenvalues",   eigenvalues.bound_by_long_cycles, (n.DWELLS, n.at_most(12)), Gives.RATE, start=0.02,
           variant="of long cycles"),
    Method("absolute",      absolute.bracket,     (n.ONLY_MAPS, n.NONNEGATIVE, n.more_than(3), *_SPECTRA), Gives.RATE,
           share=3, start=-0.1, variant="for a rate"),
    Method("radius",        radius.search,        _FREE_MAPS, Gives.RATE),
]

SAFETY_METHODS: list[Method[Inquiry]] = [
    Method("response",      response.search,      (response.ONE_FLOW, response.PEAK), Gives.BOUND, is_first=True,
           variant="for a peak"),
    Method("response",      response.search,      (response.ONE_FLOW,), Gives.BOUND, share=10, start=0.15),
    Method("impulse",       impulse.search,       (impulse.ONE_MOTION,), _ANSWERS, share=10, start=-0.05),
    Method("cuts",          partial(refinement.search, style=Style(0.5, 1.0)), (), _ANSWERS, share=3),
    Method("cuts",          _fine,                (refinement.FLOWS,), _ANSWERS, share=4, start=0.3, variant="fine"),
    Method("cuts",          _full_core,           (refinement.DOMAINS,), _ANSWERS, share=4, start=0.1,
           variant="round a full core"),
    Method("simulation",    shooting.search,      (),         Gives.TRAJECTORY, share=1.5, start=0.05),
]

CONVERGENCE_METHODS: list[Method[Convergence]] = [
    Method("rest",          strays.at_rest,       (),         Gives.INSTABILITY, is_first=True),
    Method("local",         reduced.nearby,       (),         Gives.INSTABILITY, start=-0.05),
    Method("trap",          strays.trapped,       (),         Gives.INSTABILITY, start=-0.02),
    Method("global",        reduced.everywhere,   (),         Gives.STABILITY),
    Method("region",        region.search,        (region.STARTS,), Gives.STABILITY, share=6),
]
# fmt: on
