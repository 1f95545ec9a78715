"""A model's names in the forms that other formats accept."""

import re
import unicodedata
from collections.abc import Callable, Iterable

_GREEK_LETTER = re.compile(r"GREEK (?P<case>SMALL|CAPITAL) LETTER (?:FINAL )?(?P<name>\w+)")
_LONGEST_IDENTIFIER = 600  # where a format sets no limit of its own; a model's names may have 500 letters


def latin(name: str) -> str:
    """The name with its Greek letters spelled out."""
    return "".join(map(_spelled_out, unicodedata.normalize("NFKC", name)))


def _spelled_out(letter: str) -> str:
    greek = _GREEK_LETTER.fullmatch(unicodedata.name(letter, ""))
    if not greek:
        return letter
    word = greek["name"].replace("LAMDA", "LAMBDA")  # Unicode's own spelling
    return word.lower() if greek["case"] == "SMALL" else word.capitalize()


class Identifiers(dict[str, str]):
    """A distinct ASCII identifier for each name. Names that are already fit keep their spelling, the earlier first.

    No identifier is `reserved` or has over `longest` letters. Two are the same if `fold` makes them equal.
    """

    def __init__(
        self,
        names: Iterable[str],
        reserved: Iterable[str],
        longest: int = _LONGEST_IDENTIFIER,
        fold: Callable[[str], str] = str,
    ) -> None:
        super().__init__()
        self._longest = longest
        self._fold = fold
        self._taken = set(map(fold, reserved))
        self._last_number: dict[str, int] = {}

        names = list(names)
        for name in names:
            if self._plain(name) == name and fold(name) not in self._taken:
                self[name] = self.new(name)
        renamed = {name: self.new(name) for name in names if name not in self}
        self.update(renamed)

    def new(self, name: str) -> str:
        """An identifier like `name` that was not in use, and now is."""
        stem = self._plain(name)
        word = stem
        while self._fold(word) in self._taken:
            number = self._last_number.get(stem, 1) + 1
            self._last_number[stem] = number
            suffix = f"_{number}"
            word = stem[: self._longest - len(suffix)] + suffix
        self._taken.add(self._fold(word))
        return word

    def _plain(self, name: str) -> str:
        accents_apart = unicodedata.normalize("NFKD", latin(name))
        letters = accents_apart.encode("ascii", "ignore").decode()
        word = re.sub(r"\W+", "_", letters.removesuffix("]"))
        if not re.match("[A-Za-z_]", word):
            word = "x" + word
        return word[: self._longest]


def one_line(text: str) -> str:
    """A user's text with nothing in it that could end a line or a comment."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return " ".join(printable.split())
