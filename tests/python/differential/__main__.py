"""A long run: python -m tests.python.differential PPQ --queries 20000 [--cluster]"""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

from .compare import compare
from .ways import ways

parser = argparse.ArgumentParser(prog="python -m tests.python.differential", description=__doc__)
parser.add_argument("ppq", type=Path, help="the binary")
parser.add_argument("--queries", type=int, default=1000)
parser.add_argument("--seed", type=int, default=0, help="that of the first query")
parser.add_argument("--cluster", action="store_true", help="also start a cluster on this machine")
parser.add_argument("--refusals", action="store_true", help="also print what every way refused")
options = parser.parse_args()

verdicts = Counter()
with (
    tempfile.TemporaryDirectory() as folder,
    ways(options.ppq.resolve(), Path(folder), options.cluster) as all_ways,
):
    for verdict, description in compare(
        all_ways, range(options.seed, options.seed + options.queries)
    ):
        verdicts[verdict] += 1
        if verdict == "different" or (verdict == "refused" and options.refusals):
            print(verdict, description, flush=True)
print(", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common()))
sys.exit(verdicts["different"] > 0)
