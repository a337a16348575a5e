"""Give the variables of a .geo script other values."""

from __future__ import annotations

from collections.abc import Mapping

from .script_tokens import Tokens
from .scripts import BEFORE_STATEMENT


def words_in(script: str) -> set[str]:
    return {token.text for token in Tokens(script).all if token.kind == "word"}


def with_values(script: str, values: Mapping[str, float]) -> str:
    """Each value replaces its variable's first assignment. It also comes before all, where `DefineConstant` sees it.

    >>> with_values("gap = 0.1; // gap = 1\\nwide = 2*gap;", {"gap": 0.5})
    'gap = 0.5; gap = 0.5; // gap = 1\\nwide = 2*gap;'
    """
    for name, value in values.items():
        tokens = Tokens(script)
        statement = f"{name} = {float(value)!r}"
        for i in range(len(tokens)):
            if tokens[i].text == name and tokens[i + 1].text == "=" and tokens[i - 1].text in BEFORE_STATEMENT:
                start, end = tokens[i].start, tokens[tokens.semicolon(i)].start
                script = script[:start] + statement + "\n" * script.count("\n", start, end) + script[end:]
                break
        script = f"{statement}; {script}"
    return script
