"""Shorten a bound for people to read, without making it smaller."""

from decimal import ROUND_CEILING, Context


def round_up(value: float, digits: int) -> float:
    """Round up to that many significant digits. The last bits of a double do not count as an excess."""
    return float(Context(prec=digits, rounding=ROUND_CEILING).create_decimal(f"{value:.12g}"))
