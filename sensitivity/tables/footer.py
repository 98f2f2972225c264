"""What stands below a table's data: totals, averages and notes, known by what they hold.

A label helps, in the languages listed, but the numbers decide. Where they leave a doubt, as when
a zone happens to be as large as the others together, the row stays and its reader is warned.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise
from typing import Literal

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats
from sensitivity.tables.cells import Cell, Row, text_of
from sensitivity.tables.layout import holds_number
from sensitivity.tables.numerals import readings
from sensitivity.tables.problems import quoted

Relation = Literal["sum", "mean", "same", "between", "outside"]  # of a number to those above it
Kind = Literal["total", "average", "median", "minimum", "maximum", "standard deviation"]

_MOST_NOTES, _MOST_SUMMARIES = 100, 8
_SAMPLE = 50  # rows that show what the data looks like
_IF_DATA = "If it is data, move it up the table."
_SENTENCE = 4  # words
_TELLING_COLUMNS = 5  # a row is seldom the median, the least or the most in so many
_TWO_DIGITS = 0.05  # the share of a number that rounding to two digits can change
_TELLING_DIGITS = 5  # this many digits, beyond each number's first, do not agree by chance


def _words(spaced: str, unspaced: str = "(?!)") -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W_])(?:{spaced})(?![^\W_])\.?|{unspaced}", re.IGNORECASE)


_TOTAL = _words(
    r"(?:sub|grand[ _]?)?tota(?:l|ls|le|li|les|is|al|lt|ux)|sum|summe|somme|somma|soma|suma|summa"
    "|som|gesamt(?:summe)?|insgesamt|razem|ogółem|celkem|spolu|összesen|yhteensä|toplam|ukupno"
    "|kokku|kopā|iš viso|skupaj|samtals|totalsumma|gesamtergebnis|סה.?כ"
    "|i alt|jumlah|tổng|итого|всего|сумма|всього|разом|общо|σύνολο|σ|∑|ال?مجموع|الإجمالي|कुल",  # noqa: RUF001
    "合計|合计|总计|總計|総計|小計|합계|총계|รวม",
)
_AVERAGE = _words(
    "averages?|avg|mean|mittel(?:wert)?|durchschnitt|moyenne|m[eé]dia|promedio|gemiddelde?|medel"
    "|genomsnitt|gennemsnit|gjennomsnitt|keskiarvo|średnia|průměr|átlag|ortalama|rata-rata"
    "|keskmine|vidējais|vidurkis|povprečje|prosj?ek|priemer|medie|medelvärde|trung bình|ממוצע"
    "|среднее|середнє|μέσος όρος|ø|⌀|ال?متوسط|औसत",
    "平均[値值]?|평균|เฉลี่ย",
)
_STATISTIC = _words(
    r"m(?:[ií]n|[aá]x|aks)(?:im(?:um|o))?|m[eé]diaa?n[ae]?|count|sd|std?\.? ?(?:dev)?"
    "|standard deviation|standardabweichung|[eé]cart.type|desv(?:iación|io)"
)
_STATISTICS: dict[Kind, Callable[[Floats], float]] = {
    "median": np.median,
    "minimum": np.min,
    "maximum": np.max,
    "standard deviation": lambda values: float(np.std(values, ddof=1)),
}
_SOURCE = _words(
    "sources?|notes?|quellen?|fuentes?|font[ei]s?|bron|källa|kilde|źródło|zdroj|источник",
    "来源|來源|出典|出所|출처",
)
_BASE = _words(
    "base(?:line)?|basis(?:fall)?|ref|reference|referenz|bau|business as usual|as is|status quo"
    "|current|today|default|nominal|unchanged|no change|central|mid(?:dle)?|medium|expected"
)
_UNSPACED_WORD = re.compile(
    "[\u0e00-\u0e7f\u3040-\u9fff]{3}"
)  # about, in Thai, Japanese or Chinese
# "Source: ...", "* assumed", "(1) ...", an address or a rule. The colon of 10:30 is none.
_NOTE_MARK = re.compile(
    r"(?<!\d):|:(?!\d)|\uff1a|^[*†‡※¹²³]|^[(\[]?\w[)\]] |©|\(c\)|www\.|^\W{3,}$"
)


@dataclass(frozen=True)
class Summary:
    """The last rows of a table, which look like the total or the average of those above."""

    count: int
    label: str
    kind: Kind
    certain: bool = False

    def warning(self, kept: str) -> str:
        """`kept` says what becomes of the row, and is empty if it is left out."""
        name = quoted(self.label) if self.label else "this row"
        what = f"the {self.kind} of the rows above"
        if kept:
            return f"{name} {kept}, but looks like {what}. If it is, delete the row."
        below = ", with the rows below it" if self.count > 1 else ""
        return f"{name} holds {what}, and is left out{below}. {_IF_DATA}"


def note_warning(lines: Sequence[str]) -> str:
    below = ", with the text below it" if len(lines) > 1 else ""
    return f"{quoted(lines[0])} is taken for a note, and is left out{below}. {_IF_DATA}"


def names_base_case(label: str) -> bool:
    is_short = len(label.split()) <= _SENTENCE and not _NOTE_MARK.search(label)
    return is_short and _BASE.search(label) is not None


def count_notes(rows: Sequence[Row]) -> int:
    """How many of the last rows are a note: its first line, and any text below that."""
    data = [_filled(cells) for _, cells in rows[:_SAMPLE]]
    data = [cells for cells in data if any(map(holds_number, cells))] or data[:1]
    if not data:
        return 0
    names = [text_of(cells[0]) for cells in data]
    fewest, most = min(map(len, data)), max(map(len, data))
    sentence = max(_SENTENCE, *(len(name.split()) + 2 for name in names))
    marks_tell = not any(map(_NOTE_MARK.search, names))
    count = 0
    for at in range(len(rows) - 1, max(len(rows) - _MOST_NOTES, 0), -1):
        first, *rest = _filled(rows[at][1])
        if not isinstance(first, str) or holds_number(first):
            break
        text = " ".join(map(text_of, [first, *rest]))
        is_marked = _NOTE_MARK.search(first) is not None
        says_source = _SOURCE.match(first) and not _SOURCE.match(names[0])
        is_source = says_source and (is_marked or _is_apart(rows, at))
        # An unquoted comma splits "Source: IESO, 2026" in two cells.
        is_text = all(isinstance(c, str) and not holds_number(c) for c in rest) or (
            is_marked and all(re.fullmatch(r"\D*|.*\b(19|20)\d\d", text_of(c)) for c in rest)
        )
        is_sparse = not rest or len(rest) + 1 < fewest
        if is_source or (is_text and first.endswith(":") and marks_tell):
            count = len(rows) - at
        elif not (is_text and is_sparse) or names_base_case(text) or _is_like(first, names):
            break
        else:
            words = max(len(text.split()), len(_UNSPACED_WORD.findall(text)))
            is_prose = words >= (2 if _is_apart(rows, at) else sentence)
            if (is_marked and marks_tell) or (is_prose and (most > 1 or words >= sentence)):
                count = len(rows) - at
            elif most == 1 and not count:
                break  # in a list of names, any text is a name
    return count


def find_summary(rows: Sequence[Row], columns: Sequence[int]) -> Summary | None:
    """Text below a summary goes with it, unless it may be a scenario that changes nothing."""
    end = len(rows)
    while end > max(len(rows) - _MOST_SUMMARIES, 0) and not any(
        map(holds_number, rows[end - 1][1])
    ):
        end -= 1
    found = _last_summaries(rows[:end], columns) if end < len(rows) else None
    if found is None:
        return _last_summaries(rows, columns)
    has_base = any(names_base_case(_label(cells, columns)) for _, cells in rows[end:])
    return replace(
        found, count=found.count + len(rows) - end, certain=found.certain and not has_base
    )


def _last_summaries(rows: Sequence[Row], columns: Sequence[int]) -> Summary | None:
    """A total can have an average below it, and that a minimum or a median."""
    numbers = cache(partial(_numbers, rows))
    last = len(rows) - 1
    if last < 1 or not columns:
        return None
    # The footer can start above its last rows that are named as summaries, or above the very last.
    start = last
    while start > max(last - _MOST_SUMMARIES, 1) and _is_summary_word(
        _label(rows[start][1], columns)
    ):
        start -= 1
    for at in range(max(min(start, last - 1), 1), last):
        found = _summary(rows, at, columns, numbers, at)
        if found and found.certain and (at >= start or _summary(rows, at, columns, numbers, last)):
            return replace(found, count=len(rows) - at)
    return _summary(rows, last, columns, numbers, last)


def _is_summary_word(label: str) -> bool:
    return any(words.search(label) for words in (_TOTAL, _AVERAGE, _STATISTIC))


def _summary(
    rows: Sequence[Row], end: int, columns: Sequence[int], numbers: Callable[[int], Floats], at: int
) -> Summary | None:
    """What row `at` is to the rows before `end`, if anything."""
    label = _label(rows[at][1], columns)
    names = [_label(cells, columns) for _, cells in (*rows[: min(end, _SAMPLE)], rows[end - 1])]
    says_total, says_average = (
        words.search(label) is not None and not any(map(words.search, names))
        for words in (_TOTAL, _AVERAGE)
    )
    is_named = says_total or says_average
    key, key_above = (_cell(rows[row][1], columns[0]) for row in (at, end - 1))
    if not is_named and (
        _is_like(label, names) or names_base_case(label) or _follows(key, key_above)
    ):
        return None
    filled = [column for column in columns if holds_number(_cell(rows[at][1], column))]
    found = [_compare(numbers(column)[:, :end], numbers(column)[:, at]) for column in filled]
    sums, means, same, between, outside = (
        sum(relation == each for relation, _ in found)
        for each in ("sum", "mean", "same", "between", "outside")
    )
    matches, digits = sums + means, sum(digits for _, digits in found)
    mostly = matches > outside and matches >= between + outside
    summary = Summary(1, label, "total" if sums or says_total else "average")
    # Certain: a label, or its absence, that the numbers bear out; or numbers that need no label.
    if (
        (says_total and sums)
        or (is_named and (mostly or 0 < same == len(found)))
        or (mostly and key == "" and all(_cell(c, columns[0]) != "" for _, c in rows[:end]))
        or (matches > max(outside, 1) and digits >= _TELLING_DIGITS)
    ):
        return replace(summary, certain=True)
    is_unnamed_row = not label and matches == 1 and digits < 2  # as in the list 0.9, 1.1, 1
    looks_like_one = mostly or (sums > 0 and not outside)
    only_says = says_total or (
        says_average and not outside and (matches or _AVERAGE.fullmatch(label))
    )
    if only_says or (looks_like_one and not is_unnamed_row):
        return summary
    # A scenario may be made of extremes on purpose, so such a row always stays.
    fewest = 1 if _STATISTIC.search(label) else _TELLING_COLUMNS
    kind = _statistic([(numbers(c)[:, :end], numbers(c)[:, at]) for c in filled], fewest)
    return Summary(1, label, kind) if kind else None


def _statistic(columns: Sequence[tuple[Floats, Floats]], fewest: int) -> Kind | None:
    """Which one every number is of those above it, if at least `fewest` of the columns vary."""
    pairs = []
    for above, last in columns:
        mark = (np.isnan(above).sum(axis=1) + np.isnan(last)).argmin()
        if len(set(values := above[mark][~np.isnan(above[mark])])) > 1:
            pairs.append((values, last[mark]))
    for kind, of in _STATISTICS.items() if len(pairs) >= fewest else ():
        share = _TWO_DIGITS if kind == "standard deviation" else tol.NEGLIGIBLE
        with np.errstate(all="ignore"):
            if all(abs(of(values) - last) <= share * abs(last) for values, last in pairs):
                return kind
    return None


def _compare(above: Floats, last: Floats) -> tuple[Relation, int]:
    """How a number stands to those above it, and how many of its digits bear that out.

    Both have a row for each decimal mark, since the table's is not known yet.
    """
    unread = np.isnan(above).sum(axis=1) + np.isnan(last)
    is_alike = np.array_equal(above[0], above[1], equal_nan=True) and last[0] == last[1]
    marks = [0] if is_alike else np.flatnonzero(unread == unread.min()).tolist()
    found = [_relation(above[mark][~np.isnan(above[mark])], float(last[mark])) for mark in marks]
    return next((each for each in found if each[0] in ("sum", "mean")), found[0])


def _relation(above: Floats, value: float) -> tuple[Relation, int]:
    if not len(above) or np.isnan(value):
        return "outside", 0
    low, high = above.min(), above.max()
    texts = [
        np.format_float_positional(x, 12, fractional=False, trim=".")
        for x in (value, *above[:_SAMPLE])
    ]
    last_place = 10.0 ** -max(len(text.partition(".")[2]) for text in texts)
    digits = len(re.sub(r"\D", "", texts[0]).strip("0")) - 1

    def is_near(exact: float, rounding: float, scale: float) -> bool:
        # Rounding explains a difference only where it is small beside what chance would give.
        allowed = rounding if rounding < scale / 20 else 0
        return abs(value - exact) <= allowed + tol.NEGLIGIBLE * abs(value)

    is_counting = len(above) == 2 and value - above[1] == above[1] - above[0]  # 10, 20, 30
    with np.errstate(all="ignore"):
        total, mean, spread = above.sum(), above.mean(), high - low
    rounding = last_place * np.sqrt(len(above)) / 2
    if (
        np.count_nonzero(above) > 1
        and not is_counting
        and is_near(total, rounding, np.abs(above).mean() / 2)
    ):
        return "sum", max(digits, 0)
    if low == high:
        return ("same" if value == low else "outside"), 0
    if is_near(mean, last_place / 2, spread):
        # People choose the middle of a range on purpose.
        return "mean", 0 if is_near(low / 2 + high / 2, 0, 0) else max(digits, 0)
    return ("between" if low <= value <= high else "outside"), 0


def _numbers(rows: Sequence[Row], column: int) -> Floats:
    """A column by the decimal point, and by the decimal comma, with NaN for anything else."""
    cells = (_cell(cells, column) for _, cells in rows)
    pairs = [
        readings(c) if isinstance(c, str) else (c, c) if isinstance(c, float) else (None, None)
        for c in cells
    ]
    values = np.array(pairs, dtype=float).T
    return np.where(np.isfinite(values), values, np.nan)


def _follows(cell: Cell, above: Cell) -> bool:
    """As a year, a month or a row's number follows the one before."""
    texts = text_of(cell), text_of(above)
    is_whole = all(re.fullmatch("[0-9]{1,9}", text) for text in texts)
    return is_whole and int(texts[0]) - int(texts[1]) in (0, 1)


def _is_like(label: str, names: Sequence[str]) -> bool:
    """'Zone 4' is like 'Zone 3', 'C' like 'B', and one date like another."""

    def pattern(text: str) -> str:
        return re.sub(r"\d+|\b[A-Za-z]\b", "0", text)

    return bool(label) and pattern(label) in map(pattern, names)


def _is_apart(rows: Sequence[Row], at: int) -> bool:
    """Below an empty row, in a table that does not start with one between its rows."""
    gaps = [b[0] - a[0] > 1 for a, b in pairwise(rows[: min(at, 2)])]
    return rows[at][0] - rows[at - 1][0] > 1 and not any(gaps)


def _label(cells: Sequence[Cell], columns: Sequence[int]) -> str:
    texts = (_cell(cells, column) for column in columns)
    return next((text_of(c) for c in texts if c != "" and not holds_number(c)), "")


def _filled(cells: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in cells if cell != ""] or [""]


def _cell(cells: Sequence[Cell], column: int) -> Cell:
    return cells[column] if column < len(cells) else ""
