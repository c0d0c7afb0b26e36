"""A quadratic form that rises along a flow or a map, and is positive somewhere: Chetaev's proof of instability."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from exactlyap.floating.arrays import Array, unit_rows
from exactlyap.floating.lmi import Demand

_SHARES = (0.5, 0.37, 0.63, 0.8, 0.23, 0.91)  # of the way to the leading eigenvalue; a level must avoid the others
_NARROWINGS = 16.0 ** -np.arange(12)  # in turn, of the cone in which the form is positive


class Expanding(NamedTuple):
    """The form is one in x / `units`, and so is `start`. It rises by more than `rate`, with a relative `margin`."""

    form: Array
    start: Array
    units: Array
    rate: float
    margin: float


def expanding_form(motion: Demand) -> Expanding | None:
    """With walls, the leading eigenvalue must be real and alone, and its vector clear of them."""
    from scipy.linalg import eig, matrix_balance

    matrix, (units, _) = matrix_balance(motion.matrix, permute=False, separate=True)
    motion = replace(motion, matrix=matrix, walls=unit_rows(motion.walls * units), time=1.0)
    values, lefts, rights = eig(matrix, left=True)
    paces = np.log(np.abs(values)) if motion.level else values.real
    top, has_walls = paces.argmax(), len(motion.walls) > 0
    least = np.delete(paces, top).max(initial=0) if has_walls else 0
    if not least < paces[top]:
        return None
    rates = [float(least + share * (paces[top] - least)) for share in _SHARES]
    rate = max(rates, key=lambda rate: np.abs(paces - rate).min())
    slowed, identity = motion.shifted(-rate), np.eye(len(matrix))
    ray = rights[:, top]
    if not has_walls:
        form = slowed.form_with(identity)
        start = max(ray.real, ray.imag, key=lambda part: part @ form @ part)
        return _judged(slowed, form, start, units, rate)
    start = ray.real * np.sign((motion.walls @ ray.real).sum())
    lead = lefts[:, top].real / (lefts[:, top].real @ start)
    rest = identity - np.outer(start, lead)
    along, across = slowed.form_with(np.outer(lead, lead)), slowed.form_with(rest.T @ rest)
    forms = (_judged(slowed, share * along + across, start, units, rate) for share in _NARROWINGS)
    return next(filter(None, forms), None) if (motion.walls @ start > 0).all() else None


def _judged(slowed: Demand, form: Array, start: Array, units: Array, rate: float) -> Expanding | None:
    """As the checker will."""
    form = (form + form.T) / np.abs(form).max() / 2
    if not np.isfinite(form).all() or not (value := start @ form @ start) > 0:
        return None
    size = np.linalg.norm(slowed.matrix) ** (1 + slowed.level) + slowed.level
    margins = [value, np.linalg.eigvalsh(slowed.pulled(form) - slowed.level * form)[0] / size]
    lead = form @ start
    images = [unit_rows(lead @ slowed.matrix)] if slowed.level and len(slowed.walls) else []
    for wall in (*slowed.walls, *images):
        if min(margins) > 0:
            margins.append(np.linalg.eigvalsh(np.outer(lead, wall) + np.outer(wall, lead) - wall @ start * form)[0])
    return Expanding(form, start, units, rate, float(min(margins))) if min(margins) > math.ulp(0) else None
