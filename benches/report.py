"""Tables go to standard output, and progress to standard error."""

import math
import os
import platform
import sys
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version

PEERS = """duckdb datafusion sedonadb chdb chdb-core pyarrow pcodec pysz movingpandas pymeos
           faiss-cpu"""


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def machine() -> str:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    peers = ", ".join(f"{name} {version(name)}" for name in PEERS.split())
    return (
        f"{platform.system()} on {platform.machine()}, {os.cpu_count()} cores, "
        f"{memory:.0f} GiB; Python {platform.python_version()}, {peers}"
    )


def figure(value: object) -> str:
    """Whole numbers in full, and others to three digits."""
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float) and math.isfinite(value) and value != 0:
        return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"
    return "0" if value == 0 else str(value)


def times(ratio: float) -> str:
    return f"{figure(ratio)}×"


def table(
    title: str, header: Sequence[object], rows: Iterable[Sequence[object]]
) -> None:
    rule = ["---"] + ["--:"] * (len(header) - 1)
    lines = [f"| {' | '.join(map(figure, row))} |" for row in [header, rule, *rows]]
    print(f"\n### {title}\n\n" + "\n".join(lines), flush=True)


def columns(title: str, found: Mapping[str, Mapping[str, object]]) -> None:
    """A table with a column for each of `found`, which all have the same keys."""
    labels = next(iter(found.values()))
    rows = [[label, *(column[label] for column in found.values())] for label in labels]
    table(title, ["", *found], rows)
