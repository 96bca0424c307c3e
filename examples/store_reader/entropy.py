"""The states of a tANS table, as in "Entropy decoding"."""

from typing import NamedTuple

from .bits import require


class State(NamedTuple):
    symbol: int
    more: int
    base: int


def spread_states(states: list[int]) -> list[State]:
    """What each of a table's states does, given how many of them each symbol has."""
    require(sum(states) == 1024, "a table does not have 1024 states")
    slots = [
        ((2 * i + 1) * (2**25 // count) >> 16, symbol)
        for symbol, count in enumerate(states)
        for i in range(count)
    ]
    table, seen = [], states.copy()
    for _, symbol in sorted(slots):
        more = 11 - seen[symbol].bit_length()
        table.append(State(symbol, more, (seen[symbol] << more) - 1024))
        seen[symbol] += 1
    return table
