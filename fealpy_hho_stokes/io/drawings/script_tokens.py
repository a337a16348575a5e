"""The text of a .geo script as the words, numbers, quoted texts and signs that Gmsh sees in it."""

from __future__ import annotations

import re
from typing import NamedTuple

TOKEN = re.compile(
    r"""(?P<gap>[\s\u200b\ufeff]+|//[^\n]*|/\*.*?(?:\*/|\Z))
      | (?P<text>"[^"\0]*"|'[^'\0]*')
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<word>[A-Za-z_][A-Za-z0-9_]*)
      | (?P<sign>[-+*/=!<>]=|\+\+|--|&&|\|\||::|<<|>>|\.\.\.|[-+*/%^=!<>&|?:;,.~\#(){}\[\]])
      | (?P<other>.)""",
    re.VERBOSE | re.DOTALL,
)
CLOSING = {"(": ")", "[": "]", "{": "}"}


class Token(NamedTuple):
    kind: str  # the name of its group in TOKEN
    text: str
    start: int  # in the script


END = Token("end", "", -1)


class Tokens:
    """Those of one script, without its comments. Beyond the last one there is END."""

    def __init__(self, script: str) -> None:
        self.script = script
        found = (Token(str(match.lastgroup), match[0], match.start()) for match in TOKEN.finditer(script))
        self.all = [token for token in found if token.kind != "gap"]

    def __len__(self) -> int:
        return len(self.all)

    def __getitem__(self, i: int) -> Token:
        return self.all[i] if 0 <= i < len(self.all) else END

    def line(self, i: int) -> int:
        return self.script.count("\n", 0, self.all[i].start) + 1

    def length_of_line(self, i: int) -> int:
        start = self.all[i].start
        end = self.script.find("\n", start)
        return (len(self.script) if end < 0 else end) - self.script.rfind("\n", 0, start)

    def after_brackets(self, i: int) -> int:
        """The position after the bracket that closes the one at i."""
        depth = 0
        for j in range(i, len(self)):
            depth += (self[j].text in CLOSING) - (self[j].text in CLOSING.values())
            if depth <= 0:
                return j + 1
        return len(self)

    def semicolon(self, i: int) -> int:
        """The position of the first one from i on, or the end."""
        return next((j for j in range(i, len(self)) if self[j].text == ";"), len(self))

    def joined(self, replacements: dict[int, str]) -> str:
        """A script of these tokens, some of them replaced. Each stays on its line, so that Gmsh's messages fit."""
        parts = []
        position = 0
        for i, token in enumerate(self.all):
            parts.append("\n" * self.script.count("\n", position, token.start) or " ")
            parts.append(replacements.get(i, token.text))
            position = token.start if i in replacements else token.start + len(token.text)
        return "".join(parts) + "\n"
