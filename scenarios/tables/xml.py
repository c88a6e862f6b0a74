"""XML, read as a stream and within limits."""

from collections.abc import Iterator, Sequence
from typing import Any
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from markets.errors import InputError
from scenarios.tables import limits
from scenarios.tables.sources import Source


def elements(source: Source, attributes: Sequence[str] = ()) -> Iterator[tuple[str, str]]:
    """The root's tag first; then each element's tag and text as it closes. Namespaces vary, so they are dropped.

    An element without text gives those of its `attributes` that it has, with spaces between.
    """
    parents: list[Any] = []
    try:
        with source.open() as stream:
            for event, element in iterparse(stream, ("start", "end"), forbid_dtd=True):
                tag = element.tag.rpartition("}")[2]
                if event == "end":
                    parents.pop()
                    yield tag, (element.text or "").strip() or " ".join(filter(None, map(element.get, attributes)))
                    if parents:
                        del parents[-1][:]
                    continue
                if not parents:
                    yield tag, ""
                parents.append(element)
                if len(parents) > limits.XML_DEPTH:
                    raise InputError(
                        f"{source.label} nests XML past the limit of {limits.XML_DEPTH} levels. Download it again."
                    )
    except DefusedXmlException:
        raise InputError(
            f"{source.label} declares a document type or XML entities, which are not read: it is a web page, "
            "and no report. Download the report again."
        ) from None
    except InputError:
        raise
    except (ParseError, LookupError, ValueError) as problem:
        raise InputError(f"{source.label} is not well-formed XML: {problem}. Download it again.") from None
