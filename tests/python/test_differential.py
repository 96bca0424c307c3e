"""A short run of generated SQL, in every way that a query can be run."""

from collections import Counter

import pytest
from differential.compare import compare, verdict
from differential.queries import generate
from differential.ways import ways


@pytest.mark.parametrize(("seeds", "with_cluster"), [(range(400), False), (range(400, 460), True)])
def test_every_way_gives_one_answer(ppq_binary, tmp_path, seeds, with_cluster):
    with ways(ppq_binary, tmp_path, with_cluster) as every_way:
        verdicts = list(compare(every_way, seeds))
    assert not [description for found, description in verdicts if found == "different"]
    assert Counter(found for found, _ in verdicts)["same"] > 0.8 * len(seeds)


def test_a_missing_row_or_a_lone_error_is_a_difference():
    query, rows = generate(0), [{"c0": 1.0}, {"c0": 1.0}]
    assert verdict(query, {"a": rows, "b": rows, "DuckDB": rows}) == "same"
    assert verdict(query, {"a": rows, "b": rows[1:], "DuckDB": rows}) == "different"
    assert verdict(query, {"a": rows, "b": rows, "DuckDB": rows[1:]}) == "different"
    assert verdict(query, {"a": rows, "b": "error", "DuckDB": rows}) == "different"
