"""Mechanical mutants of C source: one small change each, inside function bodies."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator

SWAPS = {
    "<": "<=", "<=": "<", ">": ">=", ">=": ">", "==": "!=", "!=": "==",
    "+": "-", "-": "+", "*": "/", "/": "*", "%": "/", "+=": "-=", "-=": "+=",
    "<<": ">>", ">>": "<<", "&&": "||", "||": "&&", "true": "false", "false": "true",
}
# The format puts spaces around binary operators, and none around pointers or signs.
SITE = re.compile(r"(?<= )(?:[<>=!+-]=|<<|>>|&&|\|\||[<>+*/%-])(?=\s)|\b(?:true|false|\d+)\b")
# A call, an assignment or a jump, on a line of its own. Declarations cannot be dropped.
STATEMENT = re.compile(
    r"^ +((?:[\w*(][^\s(]*(?: [-+|&^]?= |\(|\+\+|--)[^;{}]*|return|break|continue);) *$", re.M
)
# Comments, strings, characters and preprocessor lines.
NOT_CODE = re.compile(
    r'/\*.*?\*/|"(?:\\.|[^"\\])*"|\'(?:\\.|[^\'\\])*\'|^#(?:\\\n|[^\n])*', re.S | re.M
)
FUNCTION = re.compile(r"(\w+)\([^;{}]*\)\n\{\n.*?\n\}$", re.S | re.M)


@dataclass(frozen=True)
class Mutant:
    path: Path
    line: int
    function: str
    name: str  # stays the same when other lines move
    source: str


def edits(code: str, start: int, end: int) -> Iterator[tuple[int, int, str]]:
    for site in SITE.finditer(code, start, end):
        yield site.start(), site.end(), SWAPS.get(site[0]) or str(int(site[0]) + 1)
    for statement in STATEMENT.finditer(code, start, end):
        yield statement.start(1), statement.end(1), ";"


def mutants_of(path: Path) -> Iterator[Mutant]:
    source = path.read_text()
    code = NOT_CODE.sub(lambda match: re.sub(r"[^\n]", " ", match[0]), source)
    for function in FUNCTION.finditer(code):
        seen: list[str] = []
        for start, end, new in edits(code, code.index("\n{", function.start()), function.end()):
            before = code[code.rindex("\n", 0, start):start]
            after = code[end:code.index("\n", end)]
            change = f"drop {code[start:end]}" if new == ";" else f"{before}[{new}]{after}"
            name = f"{path.name} {function[1]}: {' '.join(change.split())}"
            seen.append(name)
            if seen.count(name) > 1:
                name += f" #{seen.count(name)}"
            line = source.count("\n", 0, start) + 1
            yield Mutant(path, line, function[1], name, source[:start] + new + source[end:])
