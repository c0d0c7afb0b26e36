"""Other ways of writing mathematics, rewritten as the plain text that the parser reads.

These are comments, characters from a PDF, LaTeX, and matrices as a console prints them.
"""

from __future__ import annotations

import re
import warnings

from exactlyap import limits
from exactlyap.errors import InputError, InputWarning, quoted
from exactlyap.formats.text import DASHES

NUMBER = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?"
BESIDE = "\u2062"  # stands between two factors that LaTeX parts by a space alone

_CHARACTERS = DASHES | str.maketrans(
    {"≥": ">=", "⩾": ">=", "≧": ">=", "≤": "<=", "⩽": "<=", "≦": "<=", "≠": "!=", "\u2212": "-", "∧": "&", "∨": " or "}
    | {"×": "*", "·": "*", "⋅": "*", "∗": "*", "√": "sqrt", "′": "'", "’": "'", "ᵀ": "'"}
)
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_PLUS_OR_MINUS = re.compile(rf"\+-\s++({NUMBER})(?!\s*+[*/(]|\w)")
_TRANSPOSE = re.compile(r"(?<=[\w\])])\.(?:T\b|transpose\(\)|')")
_COMMENT = re.compile(r"%|#(?!(?:DIV/0|[A-Z]+)[!?]|N/A)")  # a spreadsheet's #DIV/0! is none
_LAST_NUMBER = re.compile(rf"(?<![\w.]){NUMBER}$")

LETTER = r"[^\W\d_]"
_STEP = rf"\s*+{LETTER}\s*+(?:[+-]\s*+\w++\s*+)?"  # k, or k + 1
_MATRIX_BRACKET = re.compile(rf"(?<!\w)\[|\[(?!{_STEP}\])")

_SIGNED = re.compile(rf"[+-]?{NUMBER}(?://?[0-9]++)?")
_HEADING = re.compile(r"\w+\s*=|\d+[*x]\d+ (?:Matrix|Array)\{.*\}:")
_COLUMNS = re.compile(r"Columns? \d+(?: (?:through|and) \d+)?:?")
_FACTOR = re.compile(rf"({NUMBER})\s*\*")

_BRACES = r"\s*\{([^{}]*)\}"
_LATEX_WORDS = (
    dict.fromkeys("left right displaystyle quad qquad big Big hline".split(), " ")
    | {"cdot": "*", "times": "*", "geq": ">=", "ge": ">=", "leq": "<=", "le": "<=", "land": " and ", "lor": " or "}
    | {"geqslant": ">=", "leqslant": "<=", "wedge": " and ", "vee": " or ", "lvert": "|", "rvert": "|"}
)
_SURELY_LATEX = re.compile(r"[{$]|\\(?:dot|cdot|top|[dt]?frac|[gl]eq?(?:slant)?)(?![A-Za-z])")
_LEFT_DIVISION = re.compile(r"(?:[^\W\d]\w*+|[\])'])\s*+\\")


def plain_text(text: str, place: str = "", is_row: bool = False) -> str:
    """Unless the text `is_row`, one line such as `3 -1` is a difference."""
    limits.at_most(len(text), limits.EXPRESSION_LENGTH, "characters in one expression")
    text = without_comments(text, is_table=False).translate(_CHARACTERS)
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+", lambda run: f"^({run[0].translate(_SUPERSCRIPTS)})", text)
    if "\\" in text and not _SURELY_LATEX.search(text) and _LEFT_DIVISION.search(text):
        raise InputError("A\\B could be a left division or LaTeX: write inv(A)*B, or put '*' before a Greek letter")
    if tolerance := _PLUS_OR_MINUS.search(text):
        raise InputError(
            f"'+-' could mean plus or minus {tolerance[1][:40]}: write '-', or else a range or a disturbance"
        )
    text = _plain_subscripts(text)
    if "\\" in text:
        text = _from_latex(text)
    return _from_console(text, place, is_row) or _TRANSPOSE.sub("'", text)


def _plain_subscripts(text: str) -> str:
    """x_{k} is x_k, x_{k+1} is x[k+1], and x_{1,k} is x_1[k]. People write these outside LaTeX too."""
    text = re.sub(r"_\{(\w++)\}", r"_\1", text).replace("^{+}", "^(+)")
    text = re.sub(rf"_\{{(\d++),({_STEP})\}}", r"_\1[\2]", text)
    return re.sub(rf"_[{{(](?=[^{{}}()+-]{{1,9}}[+-])({_STEP})[}})]", r"[\1]", text)


def without_comments(text: str, is_table: bool) -> str:
    """Comments go, and a line that ends in `...` takes in the next. The lines after it keep their numbers."""
    lines, unfinished = list[str](), list[str]()
    is_matrix = is_table or bool(_MATRIX_BRACKET.search(text))
    for line in text.split("\n"):
        if mark := _COMMENT.search(line):
            line, comment = line[: mark.start()], line[mark.end() :]
            if mark[0] == "%":
                _require_comment(line, comment, is_matrix)
        if line.strip(" \t,") == "...":
            raise InputError("'...' stands for rows that were left out of the print: print all of them")
        if line.rstrip().endswith("..."):
            unfinished.append(line.rstrip()[:-3])
        else:
            lines += [" ".join([*unfinished, line]), *[""] * len(unfinished)]
            unfinished = []
    return "\n".join(lines + unfinished)


def _require_comment(before: str, after: str, is_matrix: bool) -> None:
    """After a value, MATLAB's comment sign could be a percent sign or a remainder."""
    value = before.rstrip()[-100:]
    if not re.search(r"[\w.)]$", value) or value.endswith("..."):
        return
    is_words = before[-1].isspace() and re.match(r"[\s%]*\w" if is_matrix else r"[\s%]*[^\W\d]", after)
    number = _LAST_NUMBER.search(value)
    is_amount = number and not is_matrix and not value[: number.start()].endswith(("/", "^"))
    if is_amount or not is_words:
        shown = number[0] if number else value.split()[-1]
        raise InputError(
            f"{quoted(shown + '%')} could mean {shown}/100, or {shown} and then a comment: "
            f"write {shown}/100, or start the comment with '#'"
        )


def _from_console(text: str, place: str, is_row: bool) -> str | None:
    """Lines of numbers with no brackets, as MATLAB, Octave and Julia print a matrix. None for any other text."""
    lines = [line.strip() for line in text.replace(";", "\n").split("\n") if line.strip()]
    has_heading = bool(lines and _HEADING.fullmatch(lines[0]))
    factor, blocks = "", [list[list[str]]()]
    for line in lines[has_heading:]:
        cells = re.split(r"\s*,\s+|\s+", line)
        if _COLUMNS.fullmatch(line):
            blocks.append([])
        elif (common := _FACTOR.fullmatch(line)) and not factor and not any(blocks):
            factor = f"{common[1]}*"
        elif all(map(_SIGNED.fullmatch, cells)):
            blocks[-1].append(cells)
        else:
            return None
    blocks = [block for block in blocks if block]
    found = [cell for block in blocks for row in block for cell in row]
    if len(found) < 2 or (set(found) == {"0"} and len(found) == len(lines)):  # a number, or right sides that are 0
        return None
    if len(lines) == 1 and not is_row and all(cell[0] in "+-" for cell in found[1:]):
        return None
    if len({len(block) for block in blocks}) > 1:
        raise InputError("the groups of columns have different numbers of rows: is it cut off?")
    rows = [[cell for part in parts for cell in part] for parts in zip(*blocks)]
    if len(rows) > 1 and any(re.search(r"\.\d{4}", cell) for row in rows for cell in row):
        message = "a printed matrix may have been rounded, and the answer is about the digits shown"
        warnings.warn(f"{place}: {message}" if place else message, InputWarning, 2)
    return f"{factor}[{'; '.join(map(' '.join, rows))}]"


def _from_latex(text: str) -> str:
    text = re.sub(r"\\\\(?:\[[\w.]{1,9}(?:pt|ex|em|mm)\])?", ";", text)
    text = re.sub(r"\$|\\[\[\](),;:! ]|\\phantom\{.\}", " ", text.replace("\n", " ")).rstrip(" .,")
    text = re.sub(r"\\(?:mathbf|mathrm|mathit|boldsymbol|bm)\s*\{(\\?\w+)\}", r" \1", text)
    text = re.sub(r"\\(?:begin|end)\{(?:aligned|align\*?|cases)\}|&(?=\s*=)", " ", text)
    text = re.sub(r"\^\s*+\{?\s*+\\(?:top|intercal|mathsf\s*\{?T\}?)\s*+\}?", "' ", text)
    text = re.sub(r"\\([A-Za-z]+)", lambda word: _LATEX_WORDS.get(word[1], word[0]), text)
    text = re.sub(r"\^(\d+)", r"^{\1}", text)
    text = re.sub(r"\\dot\s*+(?:\{\s*+\\?(\w+)\s*+\}|\\?([^\W_]+))(_\w+)?", r" \1\2\3'", text)
    text = re.sub(r"\\[dt]?frac\s*(\d)(\d)", r"\\frac{\1}{\2}", text)
    if mixed := re.search(r"(\d)\s*+\\[dt]?frac\{(\d+)\}\{(\d+)\}", text):
        whole, part = mixed[1], f"{mixed[2]}/{mixed[3]}"
        raise InputError(f"{whole} before a fraction could mean {whole} + {part} or {whole}*{part}: write one of those")
    text = re.sub(r"\\begin\{array\}\s*\{[lcr| ]*\}", r"\\begin{array}", text)
    text = re.sub(r"\\(begin|end)\{(?:[bp]?(?:small)?matrix|array)\}", r"\\\1 ", text)
    if other := re.search(r"\\begin\{\w*", text):
        raise InputError(f"{quoted(other[0])} is not read as a matrix: use bmatrix, pmatrix or array")
    for _ in range(limits.NESTING):  # from the innermost braces outwards
        text = re.sub(rf"\\[dt]?frac{_BRACES}{_BRACES}", r"((\1)/(\2))", text)
        text = re.sub(r"(\^|\\sqrt)" + _BRACES, r"\1(\2)", text)
    text = re.sub(r"\\(?!begin|end)", " ", text.replace("{", "(").replace("}", ")"))
    text = re.sub(r"(?<=[\w)'])(?<!\band)(?<!\bor)(?<!begin) ++(?!and\b|or\b)(?=[^\W\d]|\\begin)", BESIDE, text)
    return re.sub(r"\\begin(.*?)(?:\\end|$)", _latex_matrix, text).replace("\\", "")


def _latex_matrix(body: re.Match[str]) -> str:
    """Spaces do not separate entries in LaTeX, so each gets parentheses."""
    if not body[0].endswith("\\end"):
        raise InputError("a \\begin has no \\end: is it cut off?")
    rows = [row.split("&") for row in body[1].split(";") if row.strip()]
    if not all(cell.strip() for row in rows for cell in row):
        raise InputError("an entry of the matrix is empty: write 0")
    return "([" + "; ".join(", ".join(f"({cell})" for cell in row) for row in rows) + "])"
