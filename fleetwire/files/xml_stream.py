"""Reading XML one element at a time. Namespaces are dropped, since real files often fail to declare them."""

from collections.abc import Collection, Iterable, Iterator
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.sax import ContentHandler, SAXParseException

from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from runtime.json_stream import MAX_ITEM_CHARS, Oversized

MAX_ITEM_ELEMENTS = 200_000
MAX_DEPTH = 200


def elements(chunks: Iterable[str | bytes], names: Collection[str]) -> Iterator[Element]:
    """The outermost elements with those names. Nothing else is kept."""
    for item in elements_or_oversized(chunks, names):
        if isinstance(item, Oversized):
            raise item
        yield item


def elements_or_oversized(chunks: Iterable[str | bytes], names: Collection[str]) -> Iterator[Element | Oversized]:
    collector = _Collector(names)
    parser = create_parser(forbid_dtd=True)
    parser.setContentHandler(collector)
    try:
        for chunk in chunks:
            collector.length += len(chunk)
            parser.feed(chunk)
            if collector.length > MAX_ITEM_CHARS or collector.count > MAX_ITEM_ELEMENTS:
                collector.drop(Oversized(f"line {parser.getLineNumber()}: one item is too large; simplify or split it"))
            yield from collector.take()
        parser.close()
    except SAXParseException as error:
        place = f"line {error.getLineNumber()}, column {(error.getColumnNumber() or 0) + 1}"
        raise ValueError(f"{place}: the XML is damaged or cut short: {error.getMessage()}") from None
    except DefusedXmlException:
        raise ValueError("the XML has a DOCTYPE with entities or other declarations, which is not read") from None
    except LookupError as error:
        raise ValueError(f"the XML cannot be read: {error}") from None
    yield from collector.take()


class _Collector(ContentHandler):
    def __init__(self, names: Collection[str]) -> None:
        super().__init__()
        self._names = names
        self._found: list[Element | Oversized] = []
        self._builder: TreeBuilder | None = None
        self._dropping = False
        self._depth = self._item_depth = 0
        self.length = self.count = 0
        """The characters and the elements that have been read of the open item."""

    def drop(self, oversized: Oversized) -> None:
        """Pass over the rest of the open item. With none open, it is the parser that hoards an endless tag."""
        if self._builder is None:
            raise oversized
        self._found.append(oversized)
        self._builder, self._dropping = None, True
        self.length = self.count = 0

    def take(self) -> list[Element | Oversized]:
        found, self._found = self._found, []
        return found

    def startElement(self, name: str, attrs: Any) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise ValueError("the XML is nested too deeply")
        tag = name.rpartition(":")[2]
        if self._builder is None:
            self.length = self.count = 0
            if self._dropping or tag not in self._names:
                return
            self._builder, self._item_depth = TreeBuilder(), self._depth
        self.count += 1
        self._builder.start(tag, dict(attrs.items()))

    def characters(self, content: str) -> None:
        if self._builder is not None:
            self._builder.data(content)
        else:
            self.length = 0

    def endElement(self, name: str) -> None:
        if self._builder is not None:
            element = self._builder.end(name.rpartition(":")[2])
            if self._depth == self._item_depth:
                self._found.append(element)
                self._builder = None
        elif self._depth == self._item_depth:
            self._dropping = False
        self._depth -= 1
