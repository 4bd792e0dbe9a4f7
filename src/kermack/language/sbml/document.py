"""From the text of an SBML file to libSBML's model, unless it has what no model here can mean."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

from kermack.errors import InputError
from kermack.language.syntax.parser import MOST_CHARACTERS
from kermack.language.syntax.place import Place

try:
    import libsbml
except ImportError:
    raise InputError(
        "SBML needs the extra 'sbml'. In Kermack's folder, run: pip install '.[sbml]'"
    ) from None

__all__ = ["ANNOTATION", "Element", "libsbml", "open_document", "place_of", "refusal"]

Element = Any  # of libSBML
ANNOTATION = "urn:kermack:lines"  # the namespace of the lines that SBML has no place for
_MOST_LEVELS = 200
_PICTURES = ("layout", "render", "groups", "l3v2extendedmath")  # packages that change no number


def place_of(element: Element, source: str) -> Place:
    kind = element.getElementName()
    name = element.getId() or (element.getVariable() if hasattr(element, "getVariable") else "")
    return Place(source, element.getLine(), f"{kind} '{name}'" if name else kind)


def refusal(place: Place, what: str) -> InputError:
    return place.error(
        f"Kermack cannot mean {what} exactly. Rewrite the model without it, or use a general SBML "
        "simulator."
    )


def open_document(text: str, source: str) -> Element:
    """The document, which must be held for as long as its model is used."""
    text = text.lstrip("\ufeff \t\r\n")
    if len(text) > MOST_CHARACTERS:
        raise InputError(
            f"{source} is too long: a model is limited to {MOST_CHARACTERS:,} characters."
        )
    _check_xml(text, source)
    body = text[text.index("?>") + 2 :] if text.startswith("<?xml") else text
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + body)
    if document.getLevel() == 1:
        raise InputError(f"{source} is of SBML level 1. Convert it to level 2 or 3.")
    _check_packages(document, source)
    _check_validity(document, source)
    for element, what in _beyond_the_language(document.getModel()):
        raise refusal(place_of(element, source), what)
    return document


def _check_xml(text: str, source: str) -> None:
    """Before libSBML sees it, so that no entity is ever expanded or loaded."""
    parser, open_tags = expat.ParserCreate(), list[str]()

    def stop(message: str) -> InputError:
        return InputError(f"{source}, line {parser.CurrentLineNumber}: {message}")

    def doctype(*_: object) -> None:
        raise stop("SBML has no DOCTYPE or entities, and Kermack loads none. Take it out.")

    def start(tag: str, _: object) -> None:
        if not open_tags and tag.rpartition(":")[2] != "sbml":
            raise stop(f"This XML is no SBML model: it begins with <{tag:.40}>, not <sbml>.")
        open_tags.append(tag)
        if len(open_tags) > _MOST_LEVELS:
            raise stop(f"A model is limited to {_MOST_LEVELS} levels of XML. Simplify it.")

    parser.StartDoctypeDeclHandler, parser.StartElementHandler = doctype, start
    parser.EndElementHandler = lambda _: open_tags.pop()
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise stop(
            f"The XML is damaged ({expat.ErrorString(error.code)}). Save or fetch it again."
        ) from None


def _check_packages(document: Element, source: str) -> None:
    used = [document.getPlugin(k).getPackageName() for k in range(document.getNumPlugins())]
    used += [
        document.getUnknownPackagePrefix(k)
        for k in range(document.getNumUnknownPackages())
        if document.getPackageRequired(document.getUnknownPackageURI(k))
    ]
    for package in used:
        if package not in _PICTURES:
            raise refusal(place_of(document, source), f"the SBML package '{package}'")


def _check_validity(document: Element, source: str) -> None:
    """Faults in notes, annotations and layouts are common, and change no number."""
    for k in range(document.getNumErrors()):
        error = document.getError(k)
        is_remark = error.getErrorId() // 100 in (104, 107, 108) or "'layout" in error.getMessage()
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and not is_remark:
            raise InputError(
                f"{source}, line {error.getLine()}: This is not valid SBML "
                f"({error.getShortMessage()}). Correct it in the program that wrote it."
            )
    if document.getModel() is None:
        raise InputError(f"{source} holds no model.")


def _beyond_the_language(model: Element) -> Iterator[tuple[Element, str]]:
    for rule in model.getListOfRules():
        if rule.isAlgebraic():
            yield rule, "an algebraic rule"
    for element in (model, *model.getListOfSpecies()):
        if element.isSetConversionFactor():
            yield element, "a conversion factor"
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            yield reaction, "a fast reaction"
        if not (reaction.isSetKineticLaw() and reaction.getKineticLaw().isSetMath()):
            yield reaction, "a reaction without a rate"
    for event in model.getListOfEvents():
        delay = event.getDelay().getMath() if event.isSetDelay() else None
        if delay is not None and not (delay.isNumber() and delay.getValue() == 0):
            yield event, "an event with a delay"
        if event.isSetPriority():
            yield event, "an event with a priority"
