"""TOML as people type it: find the line that the parser refuses, and say how to mend it."""

from __future__ import annotations

import re
import sys
from typing import Any

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

BACKSLASH = "a backslash starts an escape in quotes, and / works on Windows too"

DEEPEST_NESTING = 32  # of lists and tables. No key of a case needs more than three
# Each slip as a pattern, its mend and its cause. These apply to the whole line.
LINE_SLIPS = [
    ("[“”„‟″«»]", '"', "quotes must be straight"),
    ("[‘’‚′`´]", "'", "quotes must be straight"),
    ("[\u00a0\u2000-\u200a\u202f\u3000]", " ", "it has a no-break space, as word processors put in"),
    ("[\u200b\ufeff]", "", "it has an invisible character"),
    (r"\\+", "/", BACKSLASH),
    (r'^(\s*\[\w+\.)([^"\]]*[^\w"\].-][^"\]]*|[^"\]]*[^\x00-\x7f][^"\]]*)\]', r'\1"\2"]', "such a name needs quotes"),
    (r"^(\s*\w+)\s*:\s*", r"\1 = ", "a key and its value have = between them"),
    (r"^(\s*)(//|%|;)", r"\1#", "a comment starts with #"),
]
# These apply outside quotes.
VALUE_SLIPS = [
    ("[−–]", "-", "a minus sign must be the plain -"),
    (r"(=\s*[-+]?\d+),(\d+(?:[eE][-+]?\d+)?\s*)$", r"\1.\2", "a decimal number has a point, not a comma"),
    (r"(=\s*[-+]?\d+),(\d+(?:[eE][-+]?\d+)?\s*[,}])", r"\1.\2", "a decimal number has a point, not a comma"),
    (r"(?<![\d.])(\d+),(0\d+)", r"\1.\2", "a decimal number has a point, not a comma"),
    (r"(?<![\w.])(\d+)\.(?![\d.]|[A-DF-Za-df-z_])", r"\1.0", "a number needs a digit after its point"),
    (r"(?<![\w.\]])(?<!^)\.(\d)", r"0.\1", "a number needs a digit before its point"),
    (r"(?<=\d)[dD](?=[-+]?\d)", "e", "an exponent is written with e"),
    (r"\b(True|TRUE|[Yy]es|on)\b(?=\s*$)", "true", "true and false are written in lower case"),
    (r"\b(False|FALSE|[Nn]o|off)\b(?=\s*$)", "false", "true and false are written in lower case"),
    (r"=\s*\((.*,.*)\)(\s*)$", r"= [\1]\2", "a list stands in square brackets"),
    (r"(?<=\d)\s+(?=[-+]?\d)", ", ", "a list has commas between its values"),
    (r"\s*[;,]\s*$", "", "nothing follows the value"),
]
PLAIN_VALUE = re.compile(r"""\s*([-+]?[\d_]+(\.\d+)?([eE][-+]?\d+)?|true|false|".*"|'.*')\s*""")


def _parses(line: str) -> bool:
    try:
        tomllib.loads(line)
    except tomllib.TOMLDecodeError:
        return False
    return True


def _quoted(line: str) -> str:
    """The line, with quotes around its value or around each item of its list, where TOML wants them."""
    key, _, value = line.partition("=")
    is_list = value.strip().startswith("[") and value.strip().endswith("]")
    items = re.split(r",(?![^()]*\))", value.strip()[1:-1]) if is_list else [value]
    text = ", ".join(
        item.strip() if PLAIN_VALUE.fullmatch(item) else '"' + item.strip(" \t\"'") + '"' for item in items
    )
    return f"{key.rstrip()} = " + (f"[{text}]" if is_list else text)


def _outside_quotes(pattern: str, mend: str, line: str) -> str:
    """`re.sub` on the stretches between quotes. A pattern for the line's end sees only the last stretch."""
    parts = re.split(r"""("[^"]*"|'[^']*')""", line)
    stretches = [len(parts) - 1] if "$" in pattern else range(0, len(parts), 2)
    for i in stretches:
        parts[i] = re.sub(pattern, mend, parts[i])
    return "".join(parts)


def _mended(line: str) -> tuple[str, list[str]]:
    """The line with one slip after the other mended until it parses, and the causes of those slips."""
    causes = []
    for slips, substitute in ((LINE_SLIPS, re.sub), (VALUE_SLIPS, _outside_quotes)):
        for pattern, mend, cause in slips:
            changed = substitute(pattern, mend, line)
            if changed != line and not _parses(line):
                line = changed
                causes.append(cause)
        line = re.sub(r"\s+#[^\"']*$", "", line)
    if not _parses(line) and re.search(r"=\s*\S", line) and line.count("[") == line.count("]") and "{" not in line:
        line = _quoted(line)
        causes.append("text and formulas stand in quotes")
    return line, list(dict.fromkeys(causes))


def _advice(lines: list[str], number: int, message: str) -> str:
    """What is wrong at or before line `number`, where the parser has stopped with `message`."""
    if re.search("overwrite|twice|[Dd]uplicate", message):
        return f"line {number}, `{lines[number - 1].strip():.100}`: this key or table stands twice; keep one"
    if "Unclosed" in message or "end of document" in message:
        number = next((i for i in range(number, 0, -1) if "=" in lines[i - 1] and not _parses(lines[i - 1])), number)
    line = lines[number - 1]
    mended, causes = _mended(line)
    if causes and _parses(mended):
        return f"line {number}, `{line.strip():.100}`: {', and '.join(causes)}; write `{mended.strip():.100}`"
    cause = "a line is either `key = value` or `[table]`"
    if line.lstrip().startswith("```"):
        cause = "this is the fence of a Markdown block; take it out"
    for opening, closing in ("[]", "{}"):
        if line.count(opening) != line.count(closing):
            cause = f"each {opening} needs its {closing}"
    if line.count('"') % 2:
        cause = 'each " needs its closing one'
    return f"line {number}, `{line.strip():.100}`: {cause} ({message.partition(' (at')[0].lower()})"


def _refuse_deep_nesting(lines: list[str]) -> None:
    """TOML's parser would run out of stack on it."""
    depth = 0
    for number, line in enumerate(lines, 1):
        for bracket in re.findall(r"[][{}]", re.sub(r"\"[^\"]*\"|'[^']*'|#.*", "", line)):
            depth += 1 if bracket in "[{" else -1
            if depth > DEEPEST_NESTING:
                raise ValueError(f"line {number}: a list is nested too deeply, more than {DEEPEST_NESTING} times")


def parsed(text: str) -> dict[str, Any]:
    """The TOML's table, or a ValueError with the line, the cause and the mend."""
    lines = text.split("\n")
    _refuse_deep_nesting(lines)
    for number, line in enumerate(lines, 1):
        # Valid TOML, but "meshes\new.msh" would hold a line break.
        if re.match(r'\s*(mesh|directory|vtk|history|summary|picture)\s*=\s*"([^"\\]|\\\\)*\\[bfnrt]', line):
            mended = re.sub(r"\\+", "/", line.strip())
            raise ValueError(f"line {number}, `{line.strip():.100}`: {BACKSLASH}; write `{mended:.100}`")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"at line (\d+)", str(error))
        raise ValueError(_advice(lines, int(found[1]) if found else len(lines), str(error))) from None


def _decimal_comma(text: str) -> str:
    """Advice on the first list that may be too long by a decimal comma, as [0,5, 0] is. To TOML that is no fault."""
    for number, line in enumerate(text.split("\n"), 1):
        for items in re.findall(r'\[[^][]*\]|"[^"]*"', line.partition("#")[0]):
            if (found := re.search(r"(?<![\w.])(\d+),(\d+)(?![\d.])", items)) and re.search(r"[,;]\s", items):
                return f". If {found[0]} in line {number} is one number, write it with a point: {found[1]}.{found[2]}"
    return ""


def with_line(message: str, text: str) -> str:
    """The message with the line of the formula that it is about, or of a decimal comma that may be its cause."""
    if re.search("components|vector|coordinates|must be a box|numbers|cannot take", message):
        message += _decimal_comma(text)
    if formula := re.search(r"the formula ['\"]([^'\"]+)", message):
        for number, line in enumerate(text.split("\n"), 1):
            if re.search(f"[\"']{re.escape(formula[1])}", line):
                return f"line {number}: {message}"
    return message
