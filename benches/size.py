"""Bits a fix, beside Parquet, pcodec and SZ3."""

import json
from pathlib import Path
from typing import Any

from . import plot
from .bench import Bench
from .compressors import Compressors
from .fixes import count
from .ppq import disk_bytes
from .report import columns, note, times

BOUND = 10
BOUNDS = [1, 3, BOUND, 30, 100]


def peers(bench: Bench, source: Path) -> dict[str, Any]:
    """Their bytes, which do not depend on ppq."""

    def measure(out: Path) -> None:
        others = Compressors(source)
        found = {
            "rounded": [others.rounded_parquet(bound) for bound in BOUNDS],
            "pcodec": others.pcodec(BOUND),
            "sz3": others.sz3(BOUND),
        }
        out.write_text(json.dumps(found))

    name = f"sizes-{'-'.join(map(str, BOUNDS))}.json"
    return json.loads(bench.cached(source, name, measure).read_text())


def stored(bench: Bench, source: Path, *flags: object) -> tuple[int, dict[str, int]]:
    """The bytes of a store's folder, and of its parts."""
    store = bench.new_store()
    bench.ppq.load(store, source, *flags)
    info = bench.ppq.info(store)
    bench.expect(info["rows"] == count(source), f"size: {source.name} lost fixes")
    return disk_bytes(store), info["bytes_by_part"]


def run(bench: Bench) -> None:
    whole, parts, positions, curves = {}, {}, {}, {}
    for name, source in bench.sets().items():
        note(f"size of {name}")
        bits, theirs = 8 / count(source), peers(bench, source)
        ours = [stored(bench, source, "--max-error", bound) for bound in BOUNDS]
        total, by_part = ours[BOUNDS.index(BOUND)]
        rounded = theirs["rounded"][BOUNDS.index(BOUND)]
        whole[name] = {
            "Parquet with zstd, exact": source.stat().st_size * bits,
            "**ppq `--lossless`**": stored(bench, source, "--lossless")[0] * bits,
            f"Parquet, rounded to {BOUND} m and delta-coded": rounded * bits,
            f"**ppq at {BOUND} m**": total * bits,
            "ppq over rounded Parquet": times(total / rounded),
        }
        parts[name] = {
            part: f"{size * bits:.2f}"
            for part, size in by_part.items()
            if part not in ("remainders", "columns")
        }
        positions[name] = {
            "pcodec": theirs["pcodec"] * bits,
            "SZ3": theirs["sz3"] * bits,
            "**ppq**": by_part["positions"] * bits,
            "ppq with segment headers": (by_part["positions"] + by_part["headers"])
            * bits,
        }
        curves[name] = {
            "Parquet, rounded and delta-coded": [n * bits for n in theirs["rounded"]],
            "ppq, with its index": [size * bits for size, _ in ours],
        }
    columns("Whole store, bits a fix", whole)
    columns(f"The store's parts at {BOUND} m, bits a fix", parts)
    columns(f"Positions alone at {BOUND} m, bits a fix", positions)
    plot.sizes(BOUNDS, curves, bench.plot)
    note(f"drew {bench.plot}")
