"""A table of text, which the terminal and HTML both show."""

from typing import Any, NamedTuple


class TextTable(NamedTuple):
    title: str
    columns: list[str]
    rows: list[list[str]]

    def wordy(self) -> list[bool]:
        """The columns of words, which are aligned left. Those of numbers are aligned right."""
        return [
            any(row[at][:1].isalpha() or len(row[at]) > 24 for row in self.rows)
            for at in range(len(self.columns))
        ]


def cell(value: object, digits: int = 4) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return (
        f"{value:,.{digits}g}" if isinstance(value, float) else "" if value is None else str(value)
    )


def record_table(title: str, records: list[dict[str, Any]], digits: int = 4) -> TextTable:
    columns = [key.replace("_", " ") for key in records[0]]
    return TextTable(
        title, columns, [[cell(value, digits) for value in record.values()] for record in records]
    )
