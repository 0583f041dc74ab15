"""Results as tables, for notebooks and pandas."""

import html
from typing import Any

from mfhybrid.errors import missing_extra


class Tabular:
    """A result whose `records` make a table."""

    def records(self) -> list[dict[str, Any]]:
        raise NotImplementedError

    def to_pandas(self) -> Any:
        """The records as a DataFrame."""
        with missing_extra("pandas"):
            import pandas

        return pandas.DataFrame(self.records())

    def _repr_html_(self) -> str:
        def row(tag: str, cells: Any) -> str:
            texts = (
                f"{c:,.8g}" if isinstance(c, float) else "" if c is None else str(c) for c in cells
            )
            return (
                "<tr>" + "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts) + "</tr>"
            )

        records = self.records()
        rows = [row("th", record) for record in records[:1]] + [
            row("td", r.values()) for r in records[:500]
        ]
        doubts = "".join(
            f"<p>Warning: {html.escape(text)}</p>" for text in getattr(self, "warnings", ())
        )
        more = f"<p>and {len(records) - 500:,} more rows</p>" if len(records) > 500 else ""
        return f"<table>{''.join(rows)}</table>{more}{doubts}"
