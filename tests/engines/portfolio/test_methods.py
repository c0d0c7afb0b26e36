"""Each row of the table runs alone, and no error of a method goes unseen."""

from dataclasses import replace

import numpy as np
import pytest

import exactlyap as el
from exactlyap.engines.portfolio import table
from exactlyap.engines.portfolio.run.time_sharing import STRICT
from tests.support import published
from tools import families, samples
from tools.samples import alone

SPRINGS = el.System([[[0, 1], [-2, -1]], [[0, 1], [-3, -1]]])
SPACE = families.stable_system(3, 2, "0.3", 0)
SKEWED = families.in_coordinates(SPACE, [[1, 0, 0], [1000, 1, 0], [0, 1000, 1]])
PAIR = el.System([[[0.6, 0.6], [0, 0.6]], [[0.6, 0], [0.6, 0.6]]], discrete=True)
RING = el.System([samples.ring("0.9123457")], discrete=True)
# A point of a domain that the flow takes straight outwards.
OUTWARDS = el.System([el.Mode([[1, 0, 0], [0, -1, 0], [0, 0, -1]], [[1, 0, 0]])])

# The system, and the rule of what the method proves about it.
ALONE = {
    "weights": (el.System([[[-2, 1], [1, -2]]]), "function"),
    "weights, for maps": (RING, "function"),
    "absolute": (RING, "absolute"),
    "eigenvalues": (el.System([samples.ring("1", -1)]), "unstable_flow"),
    "impacts": (samples.BOUNCING, "cycle"),
    "quadratic": (samples.RELAY, "quadratic"),
    "quadratic, in the frame": (SKEWED, "quadratic"),
    "quadratic, ahead": (samples.SWING, "quadratic"),
    "blocks": (samples.OSCILLATORS, "function"),
    "blocks, large": (families.spiral("0.01"), "function"),
    "time_scales": (families.actuated_spring((2, 6), "1e-8"), "function"),
    "unstable_flow": (el.System(samples.SHEARS), "unstable_flow"),
    "no_convex": (published("jr_flower"), "no_convex"),
    "fan": (SPRINGS, "function"),
    "growth": (SPACE, "function"),
    "growth, of maps": (PAIR, "function"),
    "growth, of dwells": (samples.SAMPLED, "function"),
    "descent": (SPACE, "function"),
    "escape": (samples.SLIDING, "escape"),
    "orbit": (samples.PUMPING, "orbit"),
    "cycle": (samples.SEESAW, "cycle"),
    "flows": (samples.WHIRL, "unstable_flow"),
    "tree": (published("paper_oscillator"), "function"),
    "points": (OUTWARDS, "no_convex"),
    "star": (published("jr_flower"), "star"),
    "words": (samples.SWING, "words"),
    "signal": (published("zelentsovsky_8"), "cycle"),
}
# The rows that narrow a rate, each with a system, the end that it gives, and the true value of that.
FOR_A_RATE = {
    "eigenvalues, for a rate": (PAIR, "lower", 0.3 * (1 + 5**0.5)),
    "eigenvalues, of long cycles": (samples.SAMPLED, "upper", np.log(4) - 0.5),
    "quadratic, first bound": (RING, "upper", 0.9123457),
    "quadratic, best": (samples.SAMPLED, "lower", np.log(4) - 0.5),
    "absolute, for a rate": (RING, "upper", 0.9123457),
}
WITH_OWN_TEST = {"chain", "descent, thinning", "radius", "radius, first cycles", *FOR_A_RATE}


def only(monkeypatch, *keys):
    monkeypatch.setattr(table, "METHODS", [method for method in table.METHODS if method.key in keys])


def test_every_row_has_a_test():
    assert sorted(method.key for method in table.METHODS) == sorted([*ALONE, *WITH_OWN_TEST])


@pytest.mark.parametrize("key", ALONE)
def test_a_method_alone(key):
    system, rule = ALONE[key]
    portfolio = alone(key, system, 60, pieces=4 if key == "tree" else None)
    result = portfolio.task.certify(portfolio.best) if portfolio.best else portfolio.stable or portfolio.refuted
    assert el.check(result.certificate, system).rule == rule and not portfolio.task.stats.breakdowns


def test_chain_alone(monkeypatch):
    only(monkeypatch, "chain")
    assert el.solve(published("paper_rotation"), 5).rule == "chain"


def test_thinning_alone_on_a_known_function(monkeypatch):
    only(monkeypatch, "blocks", "descent, thinning")
    first = el.solve(system := published("kyx6_3d"), 1000).function.size
    result = el.minimize(system, progress=stop_below(first))
    assert result.method == "descent" and result.function.size < first


def stop_below(count):
    def progress(text):
        if text.startswith("best so far") and int(text.split()[3]) < count:
            raise KeyboardInterrupt

    return progress


def test_radius_alone(monkeypatch):
    only(monkeypatch, "radius", "radius, first cycles")
    bracket = el.rate(PAIR, tolerance=1e-6)
    assert bracket.certified and bracket.lower <= 0.3 * (1 + 5**0.5) <= bracket.upper


@pytest.mark.parametrize("key", FOR_A_RATE)
def test_a_side_of_a_rate_alone(monkeypatch, key):
    system, end, truth = FOR_A_RATE[key]
    only(monkeypatch, key)
    value = getattr(el.rate(system), end)
    assert value == pytest.approx(truth, rel=2e-3) and (value <= truth if end == "lower" else value >= truth)


def breaking(error):
    def search(portfolio):
        yield
        raise error

    return [replace(table.METHODS[0], search=search)]


def test_a_breakdown_is_counted_and_named(monkeypatch):
    monkeypatch.setattr(table, "METHODS", breaking(np.linalg.LinAlgError()))
    result = el.decide(SPRINGS)
    assert result.to_dict()["stats"]["breakdowns"] == 1 and "the method weights broke down" in result.reason


def test_any_other_error_is_raised_under_the_tests_and_named_elsewhere(monkeypatch):
    monkeypatch.setattr(table, "METHODS", breaking(ZeroDivisionError("a slip")))
    with pytest.raises(ZeroDivisionError):
        el.decide(SPRINGS)
    monkeypatch.delenv(STRICT)
    assert "weights broke down: a slip" in el.decide(SPRINGS).reason


def test_unknown_names_the_need_that_was_not_met(monkeypatch):
    only(monkeypatch, "quadratic", "growth, of maps", "fan")
    reason = el.decide([np.eye(501) / 2], discrete=True).reason
    assert reason.endswith("quadratic needs at most 500 variables; growth needs at most 40 variables")


def test_an_error_of_the_exact_search_is_never_put_down_to_floating_point(monkeypatch):
    monkeypatch.delenv(STRICT)
    tree = next(method for method in table.METHODS if method.key == "tree")
    monkeypatch.setattr(table, "METHODS", [replace(tree, search=breaking(ZeroDivisionError())[0].search)])
    with pytest.raises(ZeroDivisionError):
        el.solve(SPRINGS)


@pytest.mark.parametrize("unit", [1, 1000])
def test_the_flows_of_a_location_are_refuted_in_any_units(unit):
    outwards = el.Mode([[0, unit], [f"2/{unit}", 0]], [[1, 0], [0, 1]])
    system = el.System([outwards, el.Mode([[-1, 0], [0, -1]]), el.Mode(map=[[0.5, 0], [0, 0.5]])])
    assert el.decide(system).status == "unstable"


def test_a_harmless_map_does_not_hide_the_lower_bound_of_the_flows():
    system = el.System([[[-1, 3], [-3, -1]], el.Mode(map=[[0.5, 0], [0, 0.5]])])
    portfolio = alone("flows", system, pieces=8)
    assert portfolio.refuted.rule == "chain" and el.minimize(system.modes[:1]).lower_bound > 8
