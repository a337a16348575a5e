"""Gmsh's .geo files are programs. Gmsh gets a copy that builds the same shape, and neither runs nor writes anything.

Every statement must be an assignment, or start with a word that `script_words` knows. The copy is put together from
the tokens that were checked, so Gmsh sees nothing else.
"""

from __future__ import annotations

import re
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from ...base.files import decoded
from . import script_words as words
from .script_tokens import Tokens

CAD_SUFFIXES = (".step", ".stp", ".iges", ".igs", ".brep", ".brp")
MESH_SUFFIXES = (".stl", ".msh", ".pos")
MOST_FILES = 200  # that a script may include, far more than any real one does
DEEPEST_NAME = 12  # steps through brackets and variables, in working out a file's name
LONGEST_JUMPING_LINE = 2000  # Gmsh reads a far longer one in parts, and would jump to the middle of it
MACRO = ("Macro", "Function")
ASSIGNING = ("=", "+=", "-=", "*=", "/=", "++", "--")
# A word after one of these may start a statement.
BEFORE_STATEMENT = ("", ";", "}", ")", "]", "Else", *words.BLOCK_ENDS)
EXITED = "hho_stokes_exited"  # a variable that carries an `Exit` to the scripts that include this one


def _plain(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_.-]", "_", name)


def _in_pieces(quoted: str) -> str:
    """The same text on one line, in which a search for the end of a block finds none. So no jump can end in it."""
    quote = quoted[0]
    cut = words.SEARCHED.sub(lambda word: f"{word[0][0]}{quote}, {quote}{word[0][1:]}", quoted)
    return (quoted if cut == quoted else f"StrCat({cut})").replace("\n", " ")


def _quoted(path: Path) -> str:
    return _in_pieces(f'"{path.as_posix()}"')


class _Script:
    """One script, checked token by token, with the changes that its copy needs."""

    def __init__(self, copier: ScriptCopier, path: Path, within: tuple[Path, ...]) -> None:
        self.copier = copier
        self.path = path
        self.within = within
        self.tokens = Tokens(decoded(path.read_bytes()))
        self.replacements: dict[int, str] = {}

    def harmless_text(self) -> str:
        if re.search(r"^\s*(algebraic3d|splinecurves2d\w*)\s*$", self.tokens.script, re.MULTILINE):
            raise ValueError(f"{self.path.name} is a geometry of Netgen's, not a script of Gmsh's; export it as STEP")
        for i in range(len(self.tokens)):
            self._check_token(i)
        for i, token in enumerate(self.tokens.all):
            if i in self.replacements:
                continue
            if token.kind == "text" and _in_pieces(token.text) != token.text:
                self.replacements[i] = _in_pieces(token.text)
            elif token.text in words.FILE_FUNCTIONS:
                self._file_function(i)
            elif token.kind == "word" and self._may_start_statement(i):
                self._statement(i)
            elif token.kind == "word":
                self._inner_word(i)
        return self.tokens.joined(self.replacements)

    def _refusal(self, i: int, cause: str) -> ValueError:
        return ValueError(f"line {self.tokens.line(i)} of {self.path.name} {cause}")

    def _not_harmless(self, i: int, what: str) -> ValueError:
        return self._refusal(i, f"uses {what}, which is not known to be harmless; check its spelling, or take it out")

    def _replace(self, start: int, end: int, text: str) -> None:
        self.replacements |= dict.fromkeys(range(start, end), "") | {start: text}

    def _check_token(self, i: int) -> None:
        """What is refused wherever it stands."""
        kind, text, _ = self.tokens[i]
        if kind == "other":
            cause = "a quote that is never closed" if text in "\"'" else f"{text!r}, which Gmsh takes only in quotes"
            raise self._refusal(i, f"has {cause}")
        if text in words.RUNNING:
            raise self._refusal(i, f"uses {text}, which can run commands; take that line out")
        if kind == "text" and text[-2] == "\\":  # Gmsh might end the text at another quote than we do
            raise self._refusal(i, "has a backslash before a quote; take it out, or use / in a path")
        if text in words.JUMPING and self.tokens.length_of_line(i) > LONGEST_JUMPING_LINE:
            raise self._refusal(i, f"is too long for a line with {text}; break it")
        if kind == "word" and words.HIDDEN_END.search(text):
            raise self._refusal(i, f"has the name {text}, whose end Gmsh may take for a word of its own; rename it")

    def _may_start_statement(self, i: int) -> bool:
        return self.tokens[i - 1].text in BEFORE_STATEMENT or self.tokens[i - 2].text in MACRO

    def _after_name(self, i: int) -> int:
        """The position after the word at i and its indices, as in a~{i}[2] or Point(1)."""
        i += 1
        while self.tokens[i].text in ("(", "[", "~"):
            i = self.tokens.after_brackets(i + (self.tokens[i].text == "~"))
        return i

    def _statement(self, i: int) -> None:
        word = self.tokens[i].text
        after = self._after_name(i)
        following = self.tokens[after].text
        if word in MACRO and self.tokens[i + 2].kind != "word":
            raise self._refusal(i, f"has a {word} whose name is not followed by a statement; give it a plain name")
        if following == ".":
            self._option(i, after + 1)
        elif following in ASSIGNING:
            self._assignment(i, after + 1)
        elif word in words.LEFT_OUT:
            self._replace(i, self.tokens.semicolon(i) + 1, "")
        elif word in words.INCLUDING:
            self._include(i)
        elif word == "Exit":
            self.copier.has_exit = True
            self._replace(i, self.tokens.semicolon(i) + 1, f"{EXITED} = 1; Abort;")
        elif word not in words.HARMLESS and not words.VIEW_ROW.fullmatch(word):
            raise self._not_harmless(i, f"the statement {word}")

    def _inner_word(self, i: int) -> None:
        """A command within a statement is a syntax error, after which Gmsh might take it for a new one."""
        word = self.tokens[i].text
        is_spelt = word in ("StringToName", "S2N")
        following = self.tokens[self._after_name(i) if is_spelt else i + 1]
        is_command = is_spelt or word in words.INCLUDING or (word in words.LEFT_OUT and word != "Mesh")
        has_argument = following.kind in ("text", "word") or following.text == "("
        is_named = self.tokens[i - 1].text in (*MACRO, "Call")
        if is_command and has_argument and not is_named and following.text not in ("In", "Using"):
            raise self._refusal(i, f"has {word} in the middle of a statement; a ; may be missing before it")

    def _option(self, i: int, name_at: int) -> None:
        group, name = self.tokens[i].text, self.tokens[name_at].text
        is_for_mouse = name.startswith("DoubleClicked")
        is_known = group in words.SHAPE_OPTIONS | words.DISPLAY_OPTIONS
        if not is_known or (words.FILE_OR_COMMAND.fullmatch(name) and not is_for_mouse):
            raise self._not_harmless(i, f"the option {group}.{name}")
        if group in words.DISPLAY_OPTIONS or is_for_mouse:
            self._replace(i, self.tokens.semicolon(i) + 1, "")

    def _assignment(self, i: int, value_at: int) -> None:
        word, value = self.tokens[i].text, self.tokens[value_at].text
        if word == "Field" and value not in words.FIELDS:
            raise self._not_harmless(i, f"a field of the kind {value}")

    def _text_at(self, i: int, depth: int = 0) -> tuple[str | None, int]:
        """The text that an expression from i on always has, or None; and the position after that expression."""
        tokens = self.tokens
        kind, word, _ = tokens[i]
        if kind == "text":
            return word[1:-1], i + 1
        if word in ("CurrentDir", "CurrentDirectory"):
            return f"{self.path.parent}/", i + 1
        if (kind != "word" and word not in ("(", "[")) or depth > DEEPEST_NAME:
            return None, i + 1
        if word in ("StrCat", "Str"):
            return self._text_at(i + 1, depth + 1)
        if kind == "word":
            values = [j + 2 for j, token in enumerate(tokens.all) if token.text == word and tokens[j + 1].text == "="]
            text, end = self._text_at(values[0], depth + 1) if len(values) == 1 else (None, i)
            return text if tokens[end].text == ";" else None, i + 1
        parts: list[str] = []
        while not parts or tokens[i].text == ",":
            part, i = self._text_at(i + 1, depth + 1)
            if part is None:
                return None, i
            parts.append(part)
        return "".join(parts) if tokens[i].text in (")", "]") else None, i + 1

    def _named_file(self, i: int) -> tuple[Path, int]:
        """The file that the word at i is about, and the position after its name. Gmsh looks beside the script."""
        name, end = self._text_at(i + 1)
        if name is None:
            raise self._refusal(i, "computes the name of a file; write that name in quotes")
        path = self.path.parent / name.replace("\\", "/")
        self.copier.files.append(path)
        if path.suffix.lower() in MESH_SUFFIXES and self.tokens[i].text != "FileExists":
            raise self._refusal(i, "reads a mesh; mesh this script with Gmsh yourself, and give that")
        return path, end

    def _is_spared(self, i: int, path: Path) -> bool:
        """Whether a file is missing that the script may never come to read."""
        before = [token.text for token in self.tokens.all[:i]]
        depth = sum((word in words.BLOCK_STARTS) - (word in words.BLOCK_ENDS) for word in before)
        return not path.is_file() and (depth > 0 or "Abort" in before or "Exit" in before or len(self.within) > 1)

    def _include(self, i: int) -> None:
        path, end = self._named_file(i)
        if self.tokens[end].text != ";":
            raise self._refusal(i, "needs a ; after the name of its file")
        if self._is_spared(i, path):
            message = f'"the file {_plain(path.name).lower()} that it reads is missing"'
            self._replace(i, end + 1, f"Error({message}); Abort;")
            return
        copy = _quoted(self.copier.copy(path, self.within))
        # Gmsh reads the rest of the line before the file, so this needs a line of its own.
        leaving = f"\nIf (Exists({EXITED})) Abort; EndIf" if self.copier.has_exit else ""
        self._replace(i, end + 1, f"{self.tokens[i].text} {copy};{leaving}")

    def _file_function(self, i: int) -> None:
        function = self.tokens[i].text
        path, end = self._named_file(i)
        if function == "FileExists":
            self._replace(i, end, str(int(path.exists())))
            return
        if self._is_spared(i, path):
            copy = self.copier.folder / str(MOST_FILES) / _plain(path.name)
        else:
            copy = self.copier.copy(path, self.within, is_data=function == "ListFromFile")
        self._replace(i, end, f"{function}({_quoted(copy)})")


class ScriptCopier:
    """Copies a script, and the files that it reads, into a folder. `files` are all that it names, even if missing."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.copies: dict[tuple[Path, bool], Path] = {}
        self.files: list[Path] = []
        self.has_exit = False

    def copy(self, path: Path, within: tuple[Path, ...] = (), is_data: bool = False) -> Path:
        """The copy of a script, a CAD file or a list of numbers. `within` are the scripts that are reading it."""
        path = path.resolve()
        if path in within and not is_data:
            raise ValueError(f"its file {path.name} includes itself")
        if not path.is_file():
            raise ValueError(f"the file {path.name} that it reads is missing")
        if len(self.copies) >= MOST_FILES:
            raise ValueError(f"it reads more than {MOST_FILES} files")
        if (path, is_data) not in self.copies:
            # Gmsh chooses its reader by the suffix, and would start a .py file as a program.
            suffix = path.suffix.lower() if path.suffix.lower() in CAD_SUFFIXES else ".geo"
            copy = self.folder / str(len(self.copies)) / (_plain(path.stem) + (".txt" if is_data else suffix))
            self.copies[path, is_data] = copy
            copy.parent.mkdir()
            if is_data:
                copy.write_text(decoded(path.read_bytes()), encoding="utf-8")
            elif suffix == ".geo":
                copy.write_text(_Script(self, path, (*within, path)).harmless_text(), encoding="utf-8")
            else:
                shutil.copyfile(path, copy)
        return self.copies[path, is_data]


def files_read_by(script: Path) -> dict[str, Path]:
    """All that a script and its included ones read or look for, by their paths from its folder."""
    with tempfile.TemporaryDirectory() as folder:
        copier = ScriptCopier(Path(folder))
        with suppress(ValueError):  # meshing it says what is wrong
            copier.copy(script)
    beside = script.resolve().parent
    return {(path.relative_to(beside) if beside in path.parents else path).as_posix(): path for path in copier.files}
