"""A table of text, which the terminal and HTML both show."""

from typing import NamedTuple


class TextTable(NamedTuple):
    title: str
    columns: list[str]
    rows: list[list[str]]
