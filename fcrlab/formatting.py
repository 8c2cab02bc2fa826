"""How a value is shown to a reader, on a terminal or in a report."""


def cell(header: str, value: object) -> str:
    """Money and percentages, known by the unit in their header, get two decimals."""
    if value is None:
        return "-"
    if isinstance(value, float):
        has_cents = any(unit in header for unit in ("_eur", "_usd", "_pct"))
        return f"{value:,.2f}" if has_cents else f"{round(value, 4) or value + 0.0:.6g}"
    return printable(value)


def printable(value: object) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value))


def counted(number: int, thing: str, things: str = "") -> str:
    return f"{number:,} {thing if number == 1 else things or thing + 's'}"
