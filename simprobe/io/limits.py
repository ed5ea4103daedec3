"""How large an input may be. Each limit is far above real use, and is checked early."""

from simprobe.errors import InputError, at

TABLE_BYTES = 4 * 2**30
SCENARIO_BYTES = STATE_BYTES = 128 * 2**20
WORKBOOK_BYTES = ARRAY_BYTES = 2**30
ITEMS = 1_000_000
COLUMNS = 100_000
OUTCOMES = 50_000_000
NESTING = 32
PLAYED_ROUNDS = 10_000_000


def check(amount: float, most: int, what: str) -> None:
    if amount > most:
        raise InputError(f"it has more than {most:,} {what}, which is the limit")


def check_playable(rounds: int, source: str) -> None:
    """Where episodes are played to their end. A mere horizon, as in live use, may be longer."""
    with at(f"{source}: timing.rounds"):
        check(rounds, PLAYED_ROUNDS, "rounds to play in one episode")
