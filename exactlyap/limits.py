"""The stated limits on input. docs/formats.md lists them; the checker keeps its own."""

from __future__ import annotations

from exactlyap.errors import InputError

FILE_BYTES = 64 * 2**20
CERTIFICATE_BYTES = 512 * 2**20
DIMENSION = 10_000
MODES = 100_000
EDGES = 100_000
LOCATIONS = 10_000
PIECES = 1_000_000
DIGITS = 2_000
EXPONENT = 1_000
NESTING = 50
EXPRESSION_LENGTH = 100_000
TERMS = 10_000
INTERVAL_PARAMETERS = 12
DISTURBANCES = 100
SAFETY_DIMENSION = 40
CASES = 1_024
OUTPUT_CASES = 64
TYPED_DIMENSION = 500
DELAYED_VALUES = 500
IRRATIONAL_NUMBERS = 500
EXPONENTIAL_DIMENSION = 20
MATRIX_OPERATIONS = 300_000
ARRAY_ENTRIES = 4_000_000
SCRAMBLED_VARIABLES = 100
UNKNOWNS = 5_000


def at_most(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"too many {what}: the limit is {limit:,}")
