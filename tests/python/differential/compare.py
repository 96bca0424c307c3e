"""Judges the answers that the ways give to one query."""

from collections import Counter

from .queries import generate

# These are no refusals, even if every way gives them.
FAULTS = ["panicked", "the process died"]


def summary(answer, is_ordered):
    """Equal for equal answers. All errors are alike, since their words depend on the plan."""
    if isinstance(answer, str):
        return None
    rows = [repr(sorted(row.items())) for row in answer]
    return tuple(rows if is_ordered else sorted(rows))


def verdict(query, answers):
    """`same`, `same, without DuckDB`, `refused` by all of ppq's ways, or `different`."""
    ours = {summary(answer, query.is_ordered) for way, answer in answers.items() if way != "DuckDB"}
    theirs = summary(answers["DuckDB"], query.is_ordered)
    errors = " ".join(answer for answer in answers.values() if isinstance(answer, str))
    if len(ours) > 1 or any(fault in errors for fault in FAULTS):
        return "different"
    if ours == {None}:
        return "refused"
    if theirs is None:
        return "same, without DuckDB"
    return "same" if ours == {theirs} else "different"


def describe(query, answers):
    lines = [f"seed {query.seed}{f', in {query.zone}' if query.zone else ''}: {query.sql}"]
    usual = Counter(summary(answers["DuckDB"], False) or ())
    for way, answer in answers.items():
        if isinstance(answer, str):
            lines.append(f"  {way}: {answer[:300]}")
        else:
            rows = Counter(summary(answer, False))
            more, fewer = list(rows - usual)[:1], list(usual - rows)[:1]
            lines.append(
                f"  {way}: {len(answer)} rows"
                + (f", with {more} and without {fewer}" if more or fewer else "")
            )
    return "\n".join(lines)


def compare(ways, seeds):
    """For each seed, the verdict and a description of the answers."""
    for query in map(generate, seeds):
        answers = {name: way.answer(query) for name, way in ways.items()}
        found = verdict(query, answers)
        yield found, "" if found == "same" else describe(query, answers)
