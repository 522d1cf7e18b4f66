"""Opening an SBML file, and refusing the parts of the standard that a Model cannot hold."""

import re
from pathlib import Path
from types import ModuleType
from typing import Any
from xml.etree import ElementTree

from epimodels.model.errors import InputError, quoted
from epimodels.model.files import read_bytes

MAX_BYTES, MAX_DEPTH = 20_000_000, 200
OUR_NOTES = "urn:epimodels:notes:1"  # the annotation in which our own export keeps what SBML lacks
_DRAWINGS = ("layout", "render")  # packages that cannot change a run, whatever the file says
# libSBML's codes for faults in the XML declaration, an annotation or a note, harmless to a run.
_HARMLESS = {1001, 1002, 1003, 10101, *range(10401, 10405), *range(10801, 10806)}


def library() -> ModuleType:
    """libSBML, which is an optional install."""
    try:
        import libsbml
    except ImportError:
        raise InputError(
            "SBML needs the package python-libsbml; install it with: "
            "python -m pip install python-libsbml"
        ) from None
    return libsbml  # type: ignore[no-any-return]


def unsupported(feature: str) -> InputError:
    """The refusal of a file that has this feature."""
    return InputError(f"epimodels cannot represent {feature}")


def open_document(path: Path) -> tuple[Any, str]:
    """The file's libSBML document, and the text of our own annotation if it has one."""
    data = read_bytes(path, MAX_BYTES)
    if data.startswith((b"PK", b"\x1f\x8b")):
        raise InputError("this is an archive; unpack it, and give the SBML file inside")
    root = _checked_tree(data)
    document = library().readSBMLFromFile(str(path))
    for error in map(document.getError, range(document.getNumErrors())):
        if error.getErrorId() == library().XMLFileUnreadable:
            raise InputError("libSBML cannot open it; try a path of plain letters and digits")
        harmless = error.getErrorId() in _HARMLESS or error.getPackage() in _DRAWINGS
        if (error.isError() or error.isFatal()) and not harmless:
            raise InputError(f"line {error.getLine()}: not valid SBML: {error.getShortMessage()}")
    if document.getModel() is None:
        raise InputError("the file holds no model")
    _check_features(document.getModel())
    return document, root.findtext(f"{{*}}model/{{*}}annotation/{{{OUR_NOTES}}}notes") or ""


class _WithoutDoctype(ElementTree.TreeBuilder):
    def doctype(self, *_: object) -> None:  # it can name other files and addresses
        raise InputError("the file has a DOCTYPE, which SBML does not use; delete that part")


def _checked_tree(data: bytes) -> ElementTree.Element:
    """The XML, if libSBML can be given it safely."""
    try:
        root = ElementTree.fromstring(data, ElementTree.XMLParser(target=_WithoutDoctype()))
    except InputError:
        raise
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(f"not well-formed XML: {error}; is it saved as UTF-8?") from None
    if (tag := root.tag.rpartition("}")[2]) != "sbml":
        raise InputError(f"not an SBML file: its first element is {quoted(tag)}")
    level = [root]
    for _ in range(MAX_DEPTH):
        level = [child for element in level for child in element]
    if level:
        raise InputError(f"elements nest deeper than the limit of {MAX_DEPTH}")
    for key, value in root.attrib.items():
        package = re.fullmatch(r"\{(.*/(\w+)/version\d+)\}required", key)
        if not package or value not in ("true", "1") or package[2] in _DRAWINGS:
            continue
        if root.find(f".//{{{package[1]}}}*") is not None:
            raise unsupported(f"the SBML package {quoted(package[2])}")
    return root


def _check_features(model: Any) -> None:
    if any(rule.isAlgebraic() for rule in model.getListOfRules()):
        raise unsupported("an algebraic rule")
    if any(each.isSetConversionFactor() for each in (model, *model.getListOfSpecies())):
        raise unsupported("a conversion factor")
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            raise unsupported(f"the fast reaction {quoted(reaction.getId())}")
        if not (reaction.isSetKineticLaw() and reaction.getKineticLaw().isSetMath()):
            raise InputError(f"reaction {quoted(reaction.getId())} has no rate (kinetic law)")
