"""How a case or its results look in a notebook."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape


def html_card(title: str, facts: Mapping[str, str], rows: Mapping[str, int]) -> str:
    """`rows` is the length of each table."""
    tables = ", ".join(f"{name} ({count:,})" for name, count in rows.items() if count)
    cells = "".join(
        f'<tr><th style="text-align:left;white-space:nowrap">{escape(label)}</th>'
        f'<td style="text-align:left">{escape(text)}</td></tr>'
        for label, text in {**facts, "Tables (rows)": tables}.items()
    )
    return f"<div><strong>{escape(title)}</strong><table>{cells}</table></div>"
