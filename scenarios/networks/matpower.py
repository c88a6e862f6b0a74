"""MATPOWER case files as tables of numbers. The file is read as data and never run."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from markets.arrays import Floats
from markets.errors import InputError, about_key
from markets.notes import Note

# Columns, counted from 0, under MATPOWER's own names.
BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, VA, BASE_KV, ZONE, VMAX, VMIN = range(13)
GEN_BUS, PG, QG, QMAX, QMIN, VG, MBASE, GEN_STATUS, PMAX, PMIN = range(10)
F_BUS, T_BUS, BR_R, BR_X, BR_B, RATE_A, RATE_B, RATE_C, TAP, SHIFT, BR_STATUS, ANGMIN, ANGMAX = range(13)
MODEL, STARTUP, SHUTDOWN, NCOST, COST = range(5)
REFERENCE_BUS, ISOLATED_BUS = 3, 4

_LARGEST_BYTES = 256 * 2**20
_LEAST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "gencost": 5}
_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?|Inf|inf|NaN|nan)", re.ASCII)
_TOKEN = re.compile(r"""'[^'\n]*'|"[^"\n]*"|[%#][^\n]*|\.\.\.[^\n]*\n?|[\[\]{}();\n]|[^'"%#\[\]{}();\n.]+|.""")
_BLOCK_COMMENT = re.compile(r"[ \t]*[%#]([{}])[ \t]*")
_COLUMN_NAMES = {
    "idx_bus": "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ",
    "idx_brch": "F_BUS T_BUS BR_R BR_X ",
}


@dataclass(frozen=True, eq=False)
class MatpowerCase:
    """Every row of the file, in service or not, in MW and per unit. `gencost` may have no rows.

    Bus numbers are whole and unique, and every generator and branch names one. Other cells may be infinite or NaN.
    """

    path: Path
    base_mva: float
    bus: Floats
    gen: Floats
    branch: Floats
    gencost: Floats
    # Further fields that the file sets, such as `dcline`.
    other_fields: tuple[str, ...] = ()

    @property
    def three_phase_notes(self) -> tuple[Note, ...]:
        """Version 8 keeps unbalanced parts of a network in tables of their own, which nothing here reads."""
        tables = [f"mpc.{name}" for name in self.other_fields if name.endswith("3p") or name in ("buslink", "lc")]
        return (
            (Note("data_left_out", f"{self.path.name}: its three-phase tables ({', '.join(tables)}) are left out."),)
            if tables
            else ()
        )


def read_matpower(path: Path) -> MatpowerCase:
    text = case_text(path)
    with about_key(path):
        reader = _Reader()
        for line, statement in _statements(text):
            reader.take(line, statement)
        return reader.case(path)


class _Reader:
    def __init__(self) -> None:
        self._struct = "mpc"
        self._tables: dict[str, Floats] = {}
        self._scalars: dict[str, float] = {}
        self._others: list[str] = []

    def take(self, line: int, statement: str) -> None:
        if header := re.fullmatch(r"function\s+(\w+)\s*=\s*[\w-]+\s*(?:\(\s*\))?", statement):
            self._struct = header[1]
        elif re.match(r"function\b", statement):
            raise InputError(
                f"line {line}: this is not a version 2 case. Load it in MATPOWER and write it with savecase."
            )
        elif assignment := re.fullmatch(rf"{self._struct}\.([\w.]+)\s*=(.*)", statement, re.DOTALL):
            self._assign(line, assignment[1], assignment[2].strip())
        elif statement not in ("end", "return", "endfunction", "define_constants") and not self._convert(statement):
            raise InputError(
                f"line {line}: {' '.join(statement.split())[:60]!r} is not case data, and code is never run. "
                "If this is a MATPOWER case, load it there and write it with savecase."
            )

    def case(self, path: Path) -> MatpowerCase:
        for name in ("baseMVA", "bus", "gen", "branch"):
            if name not in self._tables and name not in self._scalars:
                raise InputError(f"it sets no {self._struct}.{name}. Name a MATPOWER case file (.m, version 2).")
        bus, gen, branch = (self._tables[name] for name in ("bus", "gen", "branch"))
        _check_buses(bus, gen, branch)
        gencost = self._tables.get("gencost", np.empty((0, _LEAST_COLUMNS["gencost"])))
        return MatpowerCase(path, self._scalars["baseMVA"], bus, gen, branch, gencost, tuple(self._others))

    def _assign(self, line: int, name: str, value: str) -> None:
        if name in _LEAST_COLUMNS:
            self._tables[name] = _table(line, name, value)
        elif name == "baseMVA":
            self._scalars[name] = _product(value)
            if not 1e-6 <= self._scalars[name] <= 1e9:
                raise InputError(f"line {line}: baseMVA is {value[:30]!r}. Write a positive number, such as 100.")
        elif name == "version":
            if value.strip("'\"") != "2":
                raise InputError(f"line {line}: the version is {value[:30]}. Write it as version 2 with savecase.")
        elif value.strip("[]{} \t\n"):
            self._others.append(name)

    def _convert(self, statement: str) -> bool:
        """Apply a statement with which MATPOWER's distribution cases turn ohms and kW into per unit and MW."""
        tables, scalars = self._tables, self._scalars
        words = " ".join(re.findall(r"\d[\w.]*|\w+|[^\s,]", statement))
        if names := re.fullmatch(r"\[ ([\w ]+ )\] = (idx_bus|idx_brch)", words):
            return names[1].startswith(_COLUMN_NAMES[names[2]])
        if factor := re.fullmatch(r"pf = (0\.\d+)", words):
            scalars["pf"] = float(factor[1])
            return True
        try:
            with np.errstate(all="ignore"):
                match words.replace(" . ", "."):
                    case "Vbase = mpc.bus ( 1 BASE_KV ) * 1e3":
                        scalars["volts"] = tables["bus"][0, BASE_KV] * 1e3
                    case "Sbase = mpc.baseMVA * 1e6":
                        scalars["va"] = scalars["baseMVA"] * 1e6
                    case "mpc.branch ( : [ BR_R BR_X ] ) = mpc.branch ( : [ BR_R BR_X ] ) / ( Vbase ^ 2 / Sbase )":
                        tables["branch"][:, [BR_R, BR_X]] /= scalars["volts"] ** 2 / scalars["va"]
                    case "mpc.bus ( : [ PD QD ] ) = mpc.bus ( : [ PD QD ] ) / 1e3":
                        tables["bus"][:, [PD, QD]] /= 1e3
                    case "mpc.bus ( : QD ) = mpc.bus ( : PD ) * sin ( acos ( pf ) )":
                        tables["bus"][:, QD] = tables["bus"][:, PD] * math.sin(math.acos(scalars["pf"]))
                    case "mpc.bus ( : PD ) = mpc.bus ( : PD ) * pf":
                        tables["bus"][:, PD] *= scalars["pf"]
                    case _:
                        return False
        except LookupError:
            return False
        return True


def case_text(path: Path) -> str:
    """UTF-8 or UTF-16 with any line ending. Other bytes are taken as Latin-1: they occur only in names and comments."""
    try:
        if path.stat().st_size > _LARGEST_BYTES:
            raise InputError(f"{path} is over 256 MB, too large for a network. Check the path.")
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.removeprefix(b"\xef\xbb\xbf").decode("latin-1")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Name a MATPOWER (.m) or PGLib-UC (.json) case file.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement without its comments, and the line on which it starts. A continued line ends in a form feed."""
    parts: list[str] = []
    depth, line, first_line = 0, 1, 1
    for token in _TOKEN.findall(_without_block_comments(text) + "\n"):
        if token in (";", "\n") and not depth:
            if parts:
                yield first_line, "".join(parts).strip()
            parts = []
        elif token.startswith("..."):
            parts += ["\f"] if parts else []
        elif token[0] not in "%#" and (parts or token.strip()):
            first_line = first_line if parts else line
            depth += (token in "[{(") - (token in "]})")
            if depth < 0:
                raise InputError(f"line {line}: '{token}' closes nothing. Check the brackets.")
            parts.append(token)
        line += token.endswith("\n")
    if parts:
        raise InputError(f"line {first_line}: a bracket is never closed. Is the file cut short?")


def _without_block_comments(text: str) -> str:
    kept, depth = [], 0
    for line in text.split("\n"):
        if mark := _BLOCK_COMMENT.fullmatch(line):
            depth = max(0, depth + (1 if mark[1] == "{" else -1))
        kept.append("" if depth else line)
    return "\n".join(kept)


def _table(first_line: int, name: str, value: str) -> Floats:
    if not (value.startswith("[") and value.endswith("]")):
        raise InputError(f"line {first_line}: {name} must be a table of numbers in [ ]. Write the case with savecase.")
    rows: list[list[float]] = []
    line = first_line
    for text in value[1:-1].split("\n"):
        for cells in filter(None, (row.replace(",", " ").split() for row in text.split(";"))):
            where = f"line {line}, {name} row {len(rows) + 1}"
            for cell in cells:
                if not _NUMBER.fullmatch(cell):
                    raise InputError(f"{where}: {cell[:30]!r} is not a number. Write plain numbers only.")
            if len(cells) < _LEAST_COLUMNS[name]:
                raise InputError(f"{where}: {len(cells)} columns, and at least {_LEAST_COLUMNS[name]} are needed.")
            if rows and len(cells) != len(rows[0]):
                raise InputError(f"{where}: {len(cells)} columns after rows of {len(rows[0])}. Make them equal.")
            rows.append([_number(cell) for cell in cells])
        line += 1 + text.count("\f")
    return np.array(rows) if rows else np.empty((0, _LEAST_COLUMNS[name]))


def _number(text: str) -> float:
    return float(text.replace("d", "e").replace("D", "e"))


def _product(text: str) -> float:
    """A number, or numbers joined by * and /, such as 50/3. NaN for anything else."""
    terms = [term.strip() for term in re.split(r"([*/])", text)]
    if not all(_NUMBER.fullmatch(term) for term in terms[::2]):
        return math.nan
    value = _number(terms[0])
    for operator, number in zip(terms[1::2], map(_number, terms[2::2]), strict=True):
        value = value * number if operator == "*" else value / number if number else math.nan
    return value


def _check_buses(bus: Floats, gen: Floats, branch: Floats) -> None:
    if not len(bus):
        raise InputError("the bus table is empty. Add the buses.")
    seen: set[float] = set()
    for row, (number, kind) in enumerate(bus[:, [BUS_I, BUS_TYPE]].tolist(), 1):
        if not (0 <= number < 2**53 and number.is_integer()) or number in seen:
            raise InputError(f"bus row {row}: its number is {number:g}. Give each bus a whole number of its own.")
        if kind not in (1, 2, REFERENCE_BUS, ISOLATED_BUS):
            raise InputError(f"bus row {row}: its type is {kind:g}. Use 1, 2, 3, or 4 for out of service.")
        seen.add(number)
    for name, named in (("gen", gen[:, [GEN_BUS]]), ("branch", branch[:, [F_BUS, T_BUS]])):
        for row, column in np.argwhere(~np.isin(named, bus[:, BUS_I]))[:1].tolist():
            raise InputError(f"{name} row {row + 1}: there is no bus {named[row, column]:g}. Add it to the bus table.")
