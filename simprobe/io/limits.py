"""How large an input may be. Each limit is far above real use, and is checked early."""

from simprobe.errors import InputError

TABLE_BYTES = 4 * 2**30
SCENARIO_BYTES = STATE_BYTES = 128 * 2**20
WORKBOOK_BYTES = ARRAY_BYTES = 2**30
ITEMS = 1_000_000
COLUMNS = 100_000
OUTCOMES = 50_000_000
NESTING = 32


def check(amount: float, most: int, what: str) -> None:
    if amount > most:
        raise InputError(f"it has more than {most:,} {what}, which is the limit")
