"""Rows of results that print as a table, in a terminal or in a notebook."""

import html
from collections.abc import Iterable, Mapping
from typing import Any


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else ""
    if isinstance(value, int):
        return f"{value:,}" if abs(value) < 10**10 else f"{value:.4g}"
    if isinstance(value, float):
        return f"{value:.5g}"
    return "" if value is None else str(value)


class Table(list[dict[str, Any]]):
    """A list of rows, each a dict. `pandas.DataFrame(table)` takes it as it is.

    >>> print(Table([{"method": "qsvt", "rotations": 1200}]))
    method  rotations
    qsvt        1,200
    """

    def __init__(self, rows: Iterable[Mapping[str, Any]] = ()) -> None:
        super().__init__(dict(row) for row in rows)

    @property
    def columns(self) -> list[str]:
        """The keys of the rows, in the order in which they first appear."""
        return list(dict.fromkeys(key for row in self for key in row))

    def _cells(self) -> list[list[str]]:
        columns = self.columns
        return [columns, *([_cell(row.get(key)) for key in columns] for row in self)]

    def __str__(self) -> str:
        cells = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells)]
        numeric = [any(type(row.get(key)) in (int, float) for row in self) for key in cells[0]]
        return "\n".join(
            "  ".join(
                cell.rjust(width) if right else cell.ljust(width)
                for cell, width, right in zip(line, widths, numeric)
            ).rstrip()
            for line in cells
        )

    def _repr_html_(self) -> str:
        def line(cells: list[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"

        head, *body = self._cells()
        return f"<table>{line(head, 'th')}{''.join(line(row, 'td') for row in body)}</table>"


def labelled_text(lines: Mapping[str, str]) -> str:
    """A line for each label, with its text in a second column."""
    return "\n".join(f"{label:<17}{text}" for label, text in lines.items())


def labelled_html(lines: Mapping[str, str]) -> str:
    """The same as an HTML table."""
    rows = "".join(
        f'<tr><th style="text-align:left">{label}</th><td>{html.escape(text)}</td></tr>'
        for label, text in lines.items()
    )
    return f"<table>{rows}</table>"
