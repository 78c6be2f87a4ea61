"""Tables as Markdown, and their places between marker comments in a page."""

import math
from pathlib import Path
from typing import Any

from bosonic_bloqs import Table


def figure(value: float, digits: int = 3) -> str:
    """A measured value to a few significant digits, such as 0.0123, 1,230 or 1.2e-7."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    if abs(value) < 1e-2:
        mantissa, exponent = f"{value:.{max(digits - 2, 1)}e}".split("e")
        return f"{mantissa}e{int(exponent)}"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def _cell(value: Any) -> str:
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return figure(value)
    return "" if value is None else str(value).replace("|", r"\|")


def markdown(table: Table) -> str:
    """The table, with its columns of numbers set to the right."""
    columns = table.columns
    numeric = [any(isinstance(row.get(key), int | float) for row in table) for key in columns]
    lines = [columns, ["---:" if right else "---" for right in numeric]]
    lines += [[_cell(row.get(key)) for key in columns] for row in table]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def rewrite(page: Path, name: str, text: str) -> None:
    """Put `text` between `<!-- begin name -->` and `<!-- end name -->`."""
    begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
    before, _, rest = page.read_text(encoding="utf-8").partition(begin)
    _, found, after = rest.partition(end)
    if not found:
        raise ValueError(f"{page} has no place for {name!r}: add the lines {begin} and {end}")
    page.write_text(f"{before}{begin}\n\n{text}\n\n{end}{after}", encoding="utf-8")
