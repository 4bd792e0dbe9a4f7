"""Products that are written without a sign, as in `beta S I` and `βSI`."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from kermack.language.syntax.parser import FUNCTIONS, PASTED, WORDS, canonical
from kermack.language.syntax.place import Place
from kermack.language.syntax.showing import GREEK

_TOKEN = re.compile(
    r"\d{4}-\d\d?-\d\d?|(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[^\W\d]\w*(?:\[[^\]]*\])?"
    r"|\*\*|->|\S"
)
_GREEK_LETTER = re.compile(r"[Ͱ-Ͽ]\d*")
_LONGEST = 30  # characters of a word that is tried as a product


@dataclass(frozen=True)
class Vocabulary:
    """The names that a model is known to have, and its right sides."""

    compartments: frozenset[str]
    defined: frozenset[str]
    sides: Sequence[str]

    @cached_property
    def known(self) -> frozenset[str]:
        return self.compartments | self.defined | {"N"}

    @cached_property
    def has_signs(self) -> bool:
        return any("*" in side for side in self.sides)

    @cached_property
    def terms(self) -> list[set[str]]:
        parts = (part for side in self.sides for part in re.split("[-+−]", side))
        return [set(map(canonical, _TOKEN.findall(part))) for part in parts]

    def readings(self, word: str) -> list[list[str]]:
        """The ways in which a word that is no known name is a product."""
        if word in self.known | FUNCTIONS | WORDS or word in GREEK.values() or len(word) > _LONGEST:
            return []
        beside = set().union(*(term for term in self.terms if word in term))
        found = []
        for pieces in itertools.islice(self._cuts(word, is_first=True), 20):
            sizes = set(pieces) & (self.compartments | {"N"})
            is_greek = all(_GREEK_LETTER.fullmatch(piece) for piece in pieces)
            # In βI S I, the first is the name of I's own β.
            if len(pieces) > 1 and (sizes or is_greek) and not sizes & beside:
                found.append(pieces)
        return found

    def _cuts(self, word: str, is_first: bool) -> Iterator[list[str]]:
        if not word:
            yield []
        for end in range(len(word), 0, -1):
            if self._is_factor(word[:end], is_first):
                yield from ([word[:end], *rest] for rest in self._cuts(word[end:], False))

    def _is_factor(self, piece: str, is_first: bool) -> bool:
        """Where products have their signs, a word such as `muH` is a name."""
        if _GREEK_LETTER.fullmatch(piece) or piece in self.compartments | {"N"}:
            return True
        is_symbol = is_first and (piece in GREEK.values() or (len(piece) == 1 and piece.islower()))
        return not self.has_signs and (is_symbol or piece in self.known)


def with_signs(place: Place, start: int, vocabulary: Vocabulary) -> Place:
    """The line with each product after `start` written out, and S(t) as S."""
    side = _without_time(place.text[start:].split("#")[0])
    side = _with_time(side, vocabulary)
    tokens, doubts = _split(_TOKEN.findall(side.translate(PASTED)), vocabulary)
    written: list[str] = []
    for k, token in enumerate(tokens):
        if k and _is_product(tokens, k, vocabulary.compartments):
            doubts += _doubts(tokens, k)
            written.append("*")
        written.append(token)
    if written == _TOKEN.findall(side.translate(PASTED)):
        return replace(place, text=place.text[:start] + side)
    line = f"{place.text[:start]} {_spaced(written)}"
    if doubts:
        raise place.error(f"{doubts[0]} Write each '*', with brackets if they are meant: {line}")
    return replace(place, text=line)


def _with_time(text: str, vocabulary: Vocabulary) -> str:
    """e^(-kt) and cos(2πt), unless the model has an e, a kt or a π of its own."""
    if "e" not in vocabulary.known:
        text = re.sub(r"(?<![^\W\d])e\s*\^\s*(?=\()", " exp", text)

    def product(word: re.Match[str]) -> str:
        factor = word[0][:-1]
        is_factor = len(factor) == 1 or factor in (*vocabulary.known, *GREEK.values())
        is_own = word[0] in vocabulary.known or word[0] in FUNCTIONS | WORDS
        return f"{factor} t" if is_factor and not is_own else word[0]

    def inside(call: re.Match[str]) -> str:
        argument = re.sub(r"[^\W\d]+t\b", product, call[2])
        is_angle = call[1] != "exp" and "π" not in vocabulary.known
        return call[1] + (re.sub(r"π\b", " pi", argument) if is_angle else argument)

    return re.sub(r"(exp|sin|cos)(\((?:[^()]|\([^()]*\))*\))", inside, text)


def _without_time(text: str) -> str:
    def plain(found: re.Match[str]) -> str:
        return found[0] if found[1] in FUNCTIONS | WORDS else found[1]

    return re.sub(r"([^\W\d]\w*)\(\s*t\s*\)", plain, text)


def _split(tokens: Sequence[str], vocabulary: Vocabulary) -> tuple[list[str], list[str]]:
    found, doubts = [], []
    for token in tokens:
        readings = vocabulary.readings(canonical(token)) if token.isidentifier() else []
        found += readings[0] if readings else [token]
        if len(readings) > 1:
            doubts.append(f"'{token}' may be {' or '.join(map(' * '.join, readings[:3]))}.")
    return found, doubts


def _is_operand(token: str) -> bool:
    return bool(re.match(r"\w|\.\d", token)) and token not in WORDS


def _is_product(tokens: Sequence[str], k: int, compartments: Collection[str]) -> bool:
    """Whether a sign is missing before the k-th token. f(x) and I(t - 2) are left to be refused."""
    left, right = tokens[k - 1], tokens[k]
    if not (_is_operand(left) or left == ")"):
        return False
    if right != "(":
        return _is_operand(right)
    if not left.isidentifier():
        return True
    inside = list(itertools.takewhile(lambda token: token != ")", tokens[k + 1 :]))
    is_call = left in FUNCTIONS or len(inside) < 2 or inside[0] == "t" or "," in inside
    return not is_call or (left in compartments and inside[:1] != ["t"] and len(inside) > 1)


def _doubts(tokens: Sequence[str], k: int) -> list[str]:
    """Why the product before the k-th token could mean something else."""
    left, right = tokens[k - 1], tokens[k]
    if right[0].isdigit() and left != ")":
        return [f"'{left} {right}' may be a product, or one name or number."]
    first = _start_of_operand(tokens, k - 1)
    sign = first - 2 if first and tokens[first - 1] == "-" else first - 1
    if sign < 1 or tokens[sign] not in ("/", "^", "**"):
        return []
    if tokens[sign] == "/":
        return [f"It is not clear whether '{right}' is above or below the line."]
    if left.isidentifier():
        return [f"It is not clear whether '{right}' is in the power."]
    return _doubts([*tokens[:sign], right], sign)


def _start_of_operand(tokens: Sequence[str], last: int) -> int:
    depth = 0
    for k in range(last, -1, -1):
        depth += (tokens[k] == ")") - (tokens[k] == "(")
        if depth <= 0:
            return k - (tokens[k] == "(" and k > 0 and tokens[k - 1] in FUNCTIONS)
    return 0


def _spaced(tokens: Sequence[str]) -> str:
    text = re.sub(r"(?<=[(^]) | (?=[),^])", "", " ".join(tokens))
    text = re.sub(
        r"(\w+) \(", lambda found: found[0] if found[1] in WORDS else f"{found[1]}(", text
    )
    return re.sub(r"(^|\()- ", r"\1-", text)
