"""The report's words, numbers and dates in the reader's language."""

import datetime
import gettext
import io
import math
import re
from collections.abc import Iterable
from functools import cache
from importlib.resources import files

from babel import Locale, dates, lists, numbers
from babel.messages import mofile, pofile

from ..errors import one_of

SOURCE_LANGUAGE = "en"
READERS = "reader"  # the context of entries that are patterns for the readers' own sentences
_CATALOGUES = files(__package__) / "locale"


def languages() -> list[str]:
    names = (each.name for each in _CATALOGUES.iterdir())
    return [SOURCE_LANGUAGE, *sorted(name[:-3] for name in names if name.endswith(".po"))]


@cache
def _catalogue(code: str) -> tuple[gettext.NullTranslations, list[tuple[re.Pattern[str], str]]]:
    """It is compiled in memory, so that a language is one text file and no build step."""
    if code == SOURCE_LANGUAGE:
        return gettext.NullTranslations(), []
    with (_CATALOGUES / f"{code}.po").open("rb") as stream:
        catalogue = pofile.read_po(stream)
    compiled = io.BytesIO()
    mofile.write_mo(compiled, catalogue)
    compiled.seek(0)
    own = [(str(m.id), str(m.string)) for m in catalogue if m.context == READERS and m.string]
    own.sort(key=lambda pair: -len(re.sub(r"\{\w+\}", "", pair[0])))  # the most exact first
    return gettext.GNUTranslations(compiled), [(_pattern(text), new) for text, new in own]


def _pattern(text: str) -> re.Pattern[str]:
    """{n} and {m} stand for numbers, and any other field for any text."""
    parts = re.split(r"\{(\w+)\}", text)
    parts[::2] = [re.sub(r"\brows\b", "rows?", re.escape(part)) for part in parts[::2]]
    parts[1::2] = [
        rf"(?P<{name}>\d[\d,]*)" if name in ("n", "m") else f"(?P<{name}>.+?)"
        for name in parts[1::2]
    ]
    return re.compile("".join(parts))


class Language:
    """Call it with an English phrase and the values of its fields."""

    def __init__(self, code: str):
        one_of("language", code, languages())
        self.code, self._locale = code, Locale.parse("en_GB" if code == SOURCE_LANGUAGE else code)
        self._phrases, self._patterns = _catalogue(code)
        self.decimal_mark = numbers.get_decimal_symbol(self._locale)

    def __call__(self, phrase: str, /, **values: object) -> str:
        return self._phrases.gettext(phrase).format(**values)

    def plural(self, one: str, many: str, n: float, /, **values: object) -> str:
        phrase = self._phrases.ngettext(one, many, int(n) if n == int(n) else 2)
        return phrase.format(n=self.figure(n), **values)

    def reworded(self, text: str) -> str:
        """A sentence that a reader wrote in English. What no pattern fits stays as it is."""
        if not self._patterns or re.fullmatch(r'"[^"]*"', text):
            return text
        if re.fullmatch(r"\d{1,3}(,\d{3})+", text):
            return self.number(int(text.replace(",", "")))
        if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
            return self.date(datetime.date.fromisoformat(text))
        for pattern, phrase in self._patterns:
            if found := pattern.fullmatch(text):
                return phrase.format(**{k: self.reworded(v) for k, v in found.groupdict().items()})
        return text

    def number(self, value: float, decimals: int = 0) -> str:
        if not math.isfinite(value):
            return "–" if math.isnan(value) else "∞" if value > 0 else "−∞"
        form = "#,##0" + ("." + "0" * decimals) * bool(decimals)
        rounded = round(float(value), decimals) or 0
        return numbers.format_decimal(rounded, form, self._locale).replace("-", "−")

    def figure(self, value: float, digits: int = 3) -> str:
        """To some significant digits, with no zeros added to a number that needs fewer."""
        if not math.isfinite(value) or value == 0:
            return self.number(value)
        most = min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), 12)
        exact = (d for d in range(most) if math.isclose(round(value, d), value, rel_tol=1e-9))
        return self.number(value, next(exact, most))

    def percent(self, chance: float) -> str:
        """Rounding never makes a risk look impossible or certain."""
        if math.isnan(chance):
            return "–"
        if 0 < chance < 0.001:
            return f"<{self.number(0.1, 1)}%"
        if 0.995 <= chance < 1:
            return ">99%"
        return f"{self.number(100 * chance, 1 if 0 < chance < 0.0995 else 0)}%"

    def date(self, day: datetime.date, form: str = "long") -> str:
        return dates.format_date(day, form, self._locale)

    def listing(self, items: Iterable[str]) -> str:
        return lists.format_list(list(items), locale=self._locale)
