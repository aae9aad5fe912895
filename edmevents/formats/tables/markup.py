"""Text to XML, within the limits that hold for any file."""

import re
from xml.etree import ElementTree

from edmevents.errors import FormatError
from edmevents.files import StrPath


def parse_xml(text: str, path: StrPath) -> ElementTree.Element:
    """The root of a document. One that declares entities, which can fill the memory, is refused."""
    if re.search("<!ENTITY", text):
        raise FormatError(f"{path}: declares XML entities, which no label file does")
    try:
        return ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise FormatError(f"{path}: not valid XML: {error}") from error
