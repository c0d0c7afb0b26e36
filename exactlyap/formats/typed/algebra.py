"""What the names and functions of typed text mean: syntax trees become matrices of polynomials."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from exactlyap import limits
from exactlyap.errors import InputError, NotWhole, located, quoted
from exactlyap.exact import ranges
from exactlyap.exact.linear import SparseRow, opposite
from exactlyap.exact.rational import mpq, rational
from exactlyap.formats.typed.equations import default_spelling, future_value
from exactlyap.formats.typed.grids import Arithmetic, Grid
from exactlyap.formats.typed.history import FutureValue, History, Reread, Room, Unfixed
from exactlyap.formats.typed.indices import USUAL_LETTERS, Clock, Index, step_in
from exactlyap.formats.typed.intervals import Ends
from exactlyap.formats.typed.irrationals import matrix_exponential, scalar_function
from exactlyap.formats.typed.polynomials import Polynomial, Ring
from exactlyap.formats.typed.syntax import JUXTAPOSED, Tree, entry_in_brackets
from exactlyap.model.settings import suggestion, whole_number

STATE, INPUTS = "x", "w"  # the columns of all the variables and of all the disturbances, unless the name is taken

_SCALAR_FUNCTIONS = {"rational": (2,), "fraction": (2,)} | dict.fromkeys("sqrt exp sin cos float float64".split(), (1,))
_ENTRYWISE_FUNCTIONS = {"abs": (1,), "min": (2,), "max": (2,), "sat": (1, 3)}  # with their numbers of arguments
_MATRIX_FUNCTIONS = ("eye", "zeros", "ones", "diag", "blkdiag", "transpose", "inv", "expm")
_SYNONYMS = {"identity": "eye", "diagm": "diag", "block_diag": "blkdiag", "maximum": "max", "minimum": "min"}
_SYNONYMS |= {"clip": "sat", "clamp": "sat"}
_EXPONENT_OR_NAME = re.compile(r"(-?[0-9.]+)([eE])([+-]?)([0-9]+)")

Calls = dict[tuple[int, int, bool], Grid]
_When = tuple[str, int, bool, bool]  # a parameter, the shift, and whether it is read in a map, and in an index


class Undecided(Exception):
    """abs, min, max or sat needs the sign of this form."""

    def __init__(self, form: SparseRow) -> None:
        self.form = form


class Algebra:
    """With no `variables` it only finds sizes: every unknown name is then the number 1.

    With a `clock`, parameters may say x(k). The attribute is then set for each mode: to None for a flow.
    With a `history`, maps may have delayed values. Their symbols follow those of the disturbances.
    With `room`, numbers may be irrational.
    """

    def __init__(
        self,
        variables: Sequence[str],
        definitions: Mapping[str, Tree],
        clock: Clock | None = None,
        disturbances: Sequence[str] = (),
        history: History | None = None,
        room: Room | None = None,
    ) -> None:
        limits.at_most(len(variables), limits.TYPED_DIMENSION, "variables in a typed system")
        limits.at_most(len(definitions), limits.TYPED_DIMENSION, "parameters")
        self.variables, self.definitions, self.disturbances = variables, definitions, disturbances
        intervals = [name for name, tree in definitions.items() if tree.kind == "interval"]
        self.history, lags = history, history.lags if history else []
        self.ring = Ring(variables, intervals, [*disturbances, *(f"{variables[k]}[k-{n}]" for k, n in lags)], room)
        self._delayed = dict(zip(lags, self.ring.generators[len(variables) + len(disturbances) :]))
        self._shift = 0  # in u[k-1], the definition of u is read one step back
        self.added: dict[int, int] = {}  # the column of each interval that only adds to some mode's right sides
        self.arithmetic = Arithmetic(self.ring, is_lenient=not variables)
        self.intervals: dict[int, Ends] = {}
        self.used: set[str] = set()
        self._symbols = {name: k for k, name in enumerate(self.ring.names)}
        self._defining: list[str] = []
        self._moving = {*variables, *disturbances}  # by what they mention, as max(x, 0) is constant in one case
        self._is_coefficient = self._is_index = False
        self.clock = self._clock_of_parameters = clock
        self._seen: dict[int, tuple[Tree, int]] = {}
        self._numbers: dict[tuple[Tree, bool, bool], int] = {}
        self.fix({})
        for name, tree in definitions.items():  # a bad definition is an error even if nothing uses it
            with located(f"parameters.{name}"), suppress(Undecided, Unfixed, FutureValue):
                self._define(name, tree)

    def _define(self, name: str, tree: Tree) -> None:
        if name in (*self.variables, *self.disturbances):
            raise InputError(f"it is also the name of a {'variable' if name in self.variables else 'disturbance'}")
        if tree.kind != "interval":
            was_used = name in self.used
            self.evaluate(Tree("name", name))
            self.used = self.used if was_used else self.used - {name}
            return
        low, high = (self.ring.constant(self.coefficient(end), "an end of an interval") for end in tree.parts)
        if low > high:
            raise InputError('the lower end of the interval is above the upper end; a row is written "[5 2]"')
        self.intervals[self.ring.names.index(name)] = low, high

    def fix(self, delays: Mapping[str, int]) -> None:
        """Give these interval parameters one value each from now on."""
        self._fixed, self._values = delays, dict[_When, Grid]()
        self.assume(())

    def assume(self, signs: Sequence[SparseRow], calls: Calls | None = None) -> None:
        """Take these forms to be ≥ 0 from now on. `calls` are values that were found under some of these signs."""
        self._signs, self._case_values = set(signs), dict[_When, Grid]()
        self.calls = None if calls is None else dict(calls)  # by the number of the tree, and the shift

    def _number_of(self, tree: Tree) -> int:
        """The same for equal trees in like places. Each is compared once, and kept so that its id stays its own."""
        if id(tree) not in self._seen:
            key = tree, bool(self._defining), self._is_coefficient
            self._seen[id(tree)] = tree, self._numbers.setdefault(key, len(self._numbers))
        return self._seen[id(tree)][1]

    def evaluate(self, tree: Tree) -> Grid:
        self.arithmetic.operations = 0
        try:
            return self._evaluate(tree)
        except RecursionError:
            raise InputError(f"it is nested too deeply: the limit is {limits.NESTING} levels") from None

    def coefficient(self, tree: Tree) -> Polynomial:
        """A scalar that does not depend on the state."""
        self._is_coefficient = True
        try:
            value = self.arithmetic.single(self.evaluate(tree), "a coefficient")
        except Undecided:
            raise InputError("a coefficient cannot depend on a variable") from None
        finally:
            self._is_coefficient = False
        if term := self.ring.state_term(value):
            raise InputError(f"a coefficient cannot depend on a variable, as {term} does")
        return value

    def _evaluate(self, tree: Tree) -> Grid:
        match tree.kind:
            case "number":
                self._require_one_reading(tree.text)
                return Grid.scalar(self.ring.number(rational(tree.text)))
            case "name":
                return self._lookup(tree.text)
            case "call":
                if self.calls is None:
                    return self._call(tree.text, tree.parts)
                if (key := (self._number_of(tree), self._shift, self._is_index)) not in self.calls:
                    self.calls[key] = self._call(tree.text, tree.parts)
                return self.calls[key]
            case "index":
                step = step_in(tree.parts)
                if step and (value := self._at_step(tree.text, step, "{}[{}]")):
                    return value
                raise entry_in_brackets(tree.text)
            case "sum":
                return self._sum(tree)
            case "product":
                return self._product(tree)
            case "power":
                return self._power(*tree.parts)
            case "transpose":
                return self._transposed(self._evaluate(tree.parts[0]))
            case "array":
                (inner,) = tree.parts
                value = self._evaluate(inner)
                is_list = inner.kind == "matrix" and inner.text != "rows" and value.width > value.height == 1
                return replace(value, is_numpy=True, is_flat=value.is_flat or is_list)
            case "matrix":
                return self.arithmetic.joined([list(map(self._evaluate, row.parts)) for row in tree.parts])
        raise InputError("expected an expression, found a comparison")

    def _scalar(self, tree: Tree, role: str) -> Polynomial:
        return self.arithmetic.single(self._evaluate(tree), role)

    def _require_one_reading(self, number: str) -> None:
        """Where e or e1 is a name, 3e+2 could be 3*e + 2, and 3e1 could be 3*e1. Nobody writes 1e for e."""
        if not (match := _EXPONENT_OR_NAME.fullmatch(number)) or match[1].lstrip("-") == "1":
            return
        factor, letter, sign, digits = match.groups()
        name, rest = (letter, f" {sign} {digits}") if sign else (letter + digits, "")
        is_variable = name in (*self.variables, *self.disturbances) and not self._is_coefficient and not self._defining
        if is_variable or name in self.definitions:
            raise InputError(
                f"{quoted(number)} could mean {factor}*{name}{rest} or {factor}*10^({sign}{digits}): write one of those"
            )

    def _sum(self, tree: Tree) -> Grid:
        total = None
        for operator, part in zip(tree.operators, map(self._evaluate, tree.parts)):
            part = self.arithmetic.scaled(part, -self.ring.one) if operator == "-" else part
            total = self.arithmetic.plus(total, part) if total else part
        assert total
        return total

    def _product(self, tree: Tree) -> Grid:
        total = self._evaluate(tree.parts[0])
        for before, operator, part in zip(tree.parts, tree.operators[1:], tree.parts[1:]):
            if operator in ("/", "//"):
                factor = Grid.scalar(self.ring.power(self._scalar(part, "a divisor"), mpq(-1)))
            else:
                factor = self._evaluate(part)
            unsigned = before.parts[-1] if before.kind == "sum" and len(before.parts) == 1 else before
            after_power = operator == JUXTAPOSED and (unsigned.kind, unsigned.text) == ("power", "bare")
            if after_power and self.variables and not any(map(self.ring.state_term, factor.entries.values())):
                raise InputError("a^b c could mean (a^b)*c, or a^(b*c) as in Julia: write the '*' or add parentheses")
            total = self.arithmetic.times(total, factor, operator)
        return total

    def _power(self, base_tree: Tree, exponent_tree: Tree) -> Grid:
        base = self._evaluate(base_tree)
        if exponent_tree == Tree("name", "T") and base.is_matrix:
            if self._known("T"):
                raise InputError("A^T could mean the transpose or a power: write A' or A^(1*T)")
            return base.transposed()
        exponent = self.ring.constant(self._scalar(exponent_tree, "an exponent"), "an exponent")
        if base.is_single:
            return replace(base, entries={(0, 0): self.ring.power(self.arithmetic.single(base, ""), exponent)})
        return self.arithmetic.power(
            base, whole_number(exponent, "a matrix's power", -limits.EXPONENT, limits.EXPONENT)
        )

    def _transposed(self, value: Grid) -> Grid:
        is_form = value.is_single and any(map(self.ring.state_term, value.entries.values()))
        if (is_form or not value.is_matrix) and self.variables:
            if self.clock:
                raise InputError("a map has no derivatives: write its right sides in the present values alone")
            raise InputError("a derivative may only stand on the left, as in x' = v: give it a variable of its own")
        return value.transposed()

    def _known(self, written: str) -> str | None:
        """x₁ and mathematical italics come from a PDF, and x_1 from LaTeX."""
        spellings = (written, unicodedata.normalize("NFKC", written), default_spelling(written))
        return next((name for name in spellings if name in self._symbols or name in self.definitions), None)

    def _lookup(self, written: str) -> Grid:
        if (name := self._known(written)) is None:
            return self._built_in(written)
        self.used.add(name)
        if name in self._moving:
            self._moving.update(self._defining)
        if name in self._symbols:
            return Grid.scalar(self._symbol(name))
        key = name, self._shift, self.clock is not None, self._is_index
        if known := self._values.get(key) or self._case_values.get(key):
            return known
        if name in self._defining:
            raise InputError(f"the parameter {quoted(name)} is defined by itself")
        self._defining.append(name)
        try:
            limits.at_most(len(self._defining), limits.NESTING, "levels of parameters")
            value = self._evaluate(self.definitions[name])
        finally:
            self._defining.pop()
        (self._case_values if self._signs else self._values)[key] = value
        return value

    def _symbol(self, name: str) -> Polynomial:
        if (k := self._symbols[name]) < len(self.variables):
            return self._variables_now([k])[0]
        if self._shift:
            raise InputError(
                f"{name} varies, and its value at another step is not read: add a variable whose next value is the "
                "term with it, and use that"
            )
        if not self.history or name not in self.history.delays or self._is_index:
            return self.ring.generators[k]
        if name not in self._fixed:
            raise Unfixed(name)
        return self.ring.number(self._fixed[name])

    def _variables_now(self, places: Sequence[int]) -> list[Polynomial]:
        leads = self.history.leads if self.history and self.clock else {}
        lags = [(k, leads.get(k, 0) - self._shift) for k in places]
        for k, steps in lags:
            if steps < 0:
                index = (self.clock and self.clock.letter or "k") + f"{self._shift:+}" * bool(self._shift)
                raise future_value(f"{self.variables[k]}[{index}]", self.variables[k])
        if self.history:
            self.history.require(lag for lag in lags if lag[1] and lag not in self._delayed)
        elif self._shift:
            raise InputError("a delayed value is read only where every mode is a map: add a variable that stores it")
        return [self._delayed[k, steps] if steps else self.ring.generators[k] for k, steps in lags]

    def _built_in(self, name: str) -> Grid:
        if not self.variables:
            return Grid.scalar(self.ring.one)
        if name == STATE:
            self._moving.update(self._defining)
            column = self._variables_now(range(len(self.variables)))
            return Grid(len(column), 1, {(k, 0): value for k, value in enumerate(column)})
        if name == INPUTS and self.disturbances:
            self._moving.update(self._defining)
            column = list(map(self._symbol, self.disturbances))
            return Grid(len(column), 1, {(k, 0): value for k, value in enumerate(column)})
        if name == "I":
            return self.arithmetic.filled("eye", len(self.variables), len(self.variables))
        if name.rpartition(".")[2] in ("pi", "π"):
            return Grid.scalar(self.ring.irrational("pi", "pi", ranges.pi()))
        if name.rpartition(".")[2] == "e":
            raise InputError(f"unknown name {quoted(name)}: define it, or for Euler's number write exp(1)")
        stem, _, letter = name.rpartition("_")
        # K_t is more likely a parameter that was forgotten than the constant K at step t.
        if self._moves(stem) and (value := self._at_step(stem, Index(letter), "{}_{}")):
            return value
        if self.clock and name == self.clock.letter:
            raise InputError(f"{name} counts the steps, and a map cannot depend on it: use an interval parameter")
        hint = suggestion(name, [*self.variables, *self.disturbances, *self.definitions])
        raise InputError(f"unknown name {quoted(name)}{hint or '; the variables are ' + ', '.join(self.variables[:8])}")

    def _is_column(self, name: str) -> bool:
        return name == STATE or (name == INPUTS and bool(self.disturbances))

    def _moves(self, name: str) -> bool:
        """Whether the name is the state, a variable, or a parameter such as u = -K*x."""
        if (known := self._known(name)) is None:
            return self._is_column(name)
        with suppress(Undecided, FutureValue):  # either shows that it moves
            self._lookup(known)
        return known in self._moving

    def _at_step(self, name: str, step: Index, spelling: str) -> Grid | None:
        """The value of v(k), v[k] or v_k. None if that letter counts no steps."""
        clock = self._clock_of_parameters if self._defining else self.clock
        if step.letter not in (*USUAL_LETTERS, clock and clock.letter) or not step.letter:
            return None
        written = spelling.format(name, step.letter + step.shift)
        if not self.variables or not (self._known(name) or self._is_column(name)):
            value = self._lookup(name)
            if not self.variables:
                return value
        if self._known(step.letter):
            if not clock or not self._moves(name):
                return None
            role = "variable" if step.letter in self.variables else "parameter"
            raise InputError(
                f"{quoted(written)} could be {name} at a step, or use the {role} {step.letter}: "
                f"write {name} alone for its present value, or rename the {role}"
            )
        if not clock and self.history and step.shift:
            raise InputError(f"{quoted(written)} is a value at another step, which only a map may use: store it first")
        if not clock:
            if step.letter == "t" and step.shift and self._moves(name):
                raise InputError(f"{quoted(written)} is a value at another time, and a flow with a delay is not read")
            if step.letter == "t":
                return None
            raise InputError(
                f"{quoted(written)} is a value at a step, and a flow has no steps: write {name} alone, "
                "or use the key 'map' for a system in discrete time"
            )
        if not self._moves(name):
            raise InputError(f"{quoted(written)}: write the parameter {name} alone; an interval already varies in time")
        clock.require_letter(written, step)
        self._moving.update(self._defining)
        outer = self._shift
        self._shift += self._steps(step.terms, written) if step.terms else 0
        try:
            return self._lookup(name)
        finally:
            self._shift = outer

    def _steps(self, tree: Tree, written: str) -> int:
        was_index, self._is_index = self._is_index, True
        try:
            value = self._scalar(tree, "an index")
        finally:
            self._is_index = was_index
        used = {k: self.ring.names[k] for k in sorted(self.ring.intervals_in(value))}
        if self.history and not self.history.delays >= set(used.values()):
            self.history.delays |= set(used.values())
            raise Reread
        for k, name in used.items() if self.history else ():
            if value.diff(self.ring.generators[k]) not in (self.ring.one, -self.ring.one):
                raise InputError(
                    f"in {quoted(written)}, whole values of {name} could skip some delays: give the delay in steps an "
                    "interval of its own"
                )
            if name not in self._fixed:
                raise Unfixed(name)
            value = value.subs(self.ring.generators[k], self._fixed[name])
        if not value.is_ground or (steps := self.ring.constant(value, "a delay")).denominator != 1:
            raise NotWhole(f"in {quoted(written)}, the delay must be a whole number of steps")
        return int(steps)

    def _call(self, written: str, arguments: Sequence[Tree]) -> Grid:
        name = written.rpartition(".")[2].lower()
        name = _SYNONYMS.get(name, name)
        if self._known(written) or self._is_column(written):
            return self._indexed(written, arguments)
        if name in _MATRIX_FUNCTIONS:
            return self._matrix_function(name, arguments, is_numpy="." in written)
        if name not in (functions := _SCALAR_FUNCTIONS | _ENTRYWISE_FUNCTIONS):
            if not self.variables:
                return Grid.scalar(self.ring.one)
            if name == "c2d":
                raise InputError(
                    f'{quoted(written)} is not read: for a held input, write the map "expm([A B; zeros(m, n + m)]*h)" '
                    'or a flow with dwell = ["h", "h"]'
                )
            raise InputError(
                f"{quoted(written)} is nonlinear or irrational; the functions are abs, min, max and sat; sqrt, exp, "
                "sin, cos and expm of numbers; and eye, zeros, ones, diag, blkdiag, transpose and inv"
            )
        if len(arguments) not in (wanted := functions[name]):
            raise InputError(f"{name} takes {' or '.join(map(str, wanted))} argument{'s' * (wanted != (1,))}")
        if name in _ENTRYWISE_FUNCTIONS:
            return self._entrywise(name, list(map(self._evaluate, arguments)))
        role = f"an argument of {name}" + " (for a matrix exponential, write expm)" * (name == "exp")
        return Grid.scalar(self._scalar_function(name, [self._scalar(argument, role) for argument in arguments]))

    def _indexed(self, name: str, arguments: Sequence[Tree]) -> Grid:
        """v(t) is v. x(2) and A(1, 2) count from 1, as only MATLAB writes them so."""
        step = step_in(arguments)
        if step and (present := self._at_step(name, step, "{}({})")):
            return present
        value = self._lookup(name)
        is_state = name in (*self.variables, *self.disturbances) or not self._known(name)
        if is_state and (not self.variables or (list(arguments) == [Tree("name", "t")] and not self._known("t"))):
            return value
        if not value.is_matrix or len(arguments) > 2 or any(argument.kind != "number" for argument in arguments):
            raise InputError(f"{quoted(name)} is not a function: write {name}*(...) for a product")
        sizes = (value.height, value.width) if len(arguments) == 2 else (max(value.height, value.width),)
        if len(arguments) == 1 and min(value.height, value.width) > 1:
            raise InputError(f"{name} is {value.size}: give a row and a column")
        at = [whole_number(a.text, f"an index of {name}", 1, size) - 1 for a, size in zip(arguments, sizes)]
        namesake = f"{name}{at[0] + 1}"
        names = self.disturbances if name == INPUTS else self.variables
        if is_state and namesake in names and names[at[0]] != namesake:
            raise InputError(f"{name}({at[0] + 1}) could mean {namesake} or {names[at[0]]}: write the name")
        place = (at[0], at[1]) if len(at) == 2 else (at[0], 0) if value.width == 1 else (0, at[0])
        return Grid.scalar(value.entries.get(place, self.ring.zero))

    def _matrix_function(self, name: str, arguments: Sequence[Tree], is_numpy: bool) -> Grid:
        if name in ("eye", "zeros", "ones"):
            if arguments[0].kind == "matrix" and len(arguments[0].parts) == len(arguments) == 1:  # zeros((2, 3))
                arguments = arguments[0].parts[0].parts
            counts = [self.ring.constant(self._scalar(argument, "a size"), "a size") for argument in arguments]
            sizes = [whole_number(count, f"a size in {name}", 1, limits.TYPED_DIMENSION) for count in counts]
            if len(sizes) not in (1, 2):
                raise InputError(f"{name} takes 1 or 2 sizes")
            is_flat = len(sizes) == 1 and name in ("zeros", "ones")
            height = 1 if is_flat and is_numpy else sizes[0]
            return replace(self.arithmetic.filled(name, height, sizes[-1]), is_flat=is_flat)
        values = list(map(self._evaluate, arguments))
        if name == "blkdiag":
            return self.arithmetic.diagonal(values)
        if len(values) > 1:
            if name == "diag":
                raise InputError("diag(a, b) could list the entries, or shift a by b: write diag([a, b]) for the first")
            raise InputError(f"{name} takes 1 argument")
        if name == "diag":
            return self.arithmetic.diag(values[0])
        if name == "expm":
            return matrix_exponential(self.arithmetic, values[0]) if self.variables else values[0]
        if name == "transpose":
            return values[0].transposed()
        return replace(self.arithmetic.power(replace(values[0], is_numpy=False), -1), is_numpy=values[0].is_numpy)

    def _scalar_function(self, name: str, values: Sequence[Polynomial]) -> Polynomial:
        if name.startswith("float"):
            return values[0]
        if name in ("exp", "sin", "cos"):
            return scalar_function(self.ring, name, values[0])
        if name == "sqrt":
            return self.ring.power(values[0], mpq(1, 2))
        return self.ring.times(values[0], self.ring.power(values[1], mpq(-1)))

    def _entrywise(self, name: str, values: Sequence[Grid]) -> Grid:
        shape = next((value for value in values if not value.is_single), Grid.scalar(self.ring.zero))
        for value in values:
            if not value.is_single and (value.height, value.width) != (shape.height, shape.width):
                raise InputError(f"the arguments of {name} must be scalars or of one size, not {value.size}")
        self.arithmetic.spend(shape.height * shape.width)
        entries = {at: self._chosen(name, [v.spread(at, self.ring.zero) for v in values]) for at in shape.places}
        return replace(shape, entries=entries)

    def _chosen(self, name: str, values: Sequence[Polynomial]) -> Polynomial:
        if name != "sat":
            first, second = (values[0], -values[0]) if name == "abs" else values
            return first if self._is_nonnegative(first - second, name) != (name == "min") else second
        value, low, high = values if values[1:] else (values[0], -self.ring.one, self.ring.one)
        self.ring.require_rational(high - low)
        if self.variables and not ((high - low).is_ground and (high - low).LC >= 0):
            raise InputError("sat(u, low, high) needs low <= high, a fixed distance apart; otherwise write min and max")
        if self._is_nonnegative(value - high, name):
            return high
        return value if self._is_nonnegative(value - low, name) else low

    def _is_nonnegative(self, value: Polynomial, function: str) -> bool:
        if value.is_ground or not self.variables:
            return bool(value.LC >= 0)
        if (within := self.ring.range_of(value)) and not within.low < 0 < within.high:
            return within.low >= 0
        if used := self.ring.intervals_in(value):
            name = self.ring.names[min(used)]
            raise InputError(
                f"inside {function}: the interval parameter {name} is not read here: move it outside, "
                "or list it under [disturbances]"
            )
        with located(f"inside {function}"):
            form = self.ring.wall(value)
        if form not in self._signs and opposite(form) not in self._signs:
            raise Undecided(form)
        return form in self._signs
