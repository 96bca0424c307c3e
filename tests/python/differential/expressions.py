"""Random expressions that mean the same in DataFusion and in DuckDB.

Each has one right value: none divides, overflows, or rounds a float that depends on the order of a sum.
"""

from datetime import timedelta
from typing import NamedTuple

from .tables import HOURS, IDS, NAMES, START

KINDS = ["int", "int", "float", "text", "time", "bool"]
TYPES = {"int": "BIGINT", "float": "DOUBLE", "text": "TEXT", "bool": "BOOLEAN"}
COMPARISONS = ["=", "=", "<>", "<", "<=", ">", ">="]
ZONES = ["Europe/Berlin", "America/New_York", "Asia/Kolkata", "UTC"]
# Around a constant that a prepared statement takes as a parameter: «type|value».
PARAMETER = "«{}|{}»"


class Column(NamedTuple):
    sql: str
    kind: str

    @property
    def name(self):
        return self.sql.rpartition(".")[2]


class Expressions:
    def __init__(self, rng):
        self.rng = rng
        self.uses_session_zone = False

    def chance(self, probability):
        return self.rng.random() < probability

    def time_text(self):
        time = START + timedelta(minutes=self.rng.randrange(-10, HOURS * 60 + 10))
        return time.strftime("%F %R" if self.chance(0.2) else "%F %T")

    def constant(self, kind, name=""):
        """One that values of the column `name` are often equal or close to."""
        choose = self.rng.choice
        if kind == "time":
            return f"TIMESTAMPTZ '{self.time_text()[:16]}:00+00:00'"
        if kind == "int":
            value = self.rng.randrange(240 if name == "n" and self.chance(0.5) else 5)
        elif kind == "float":
            near = {"lon": 0, "lat": 50}.get(name)
            step = self.rng.randrange(-8, 9)
            value = float(abs(step) if near is None else near + step / 128)
        elif kind == "text":
            value = "'" + choose(NAMES if name == "name" else [*IDS, "none"]) + "'"
        else:
            value = choose(["true", "false"])
        if self.chance(0.02):
            return f"CAST(NULL AS {TYPES[kind]})"
        return PARAMETER.format(TYPES[kind], value) if self.chance(0.3) else f"({value})"

    def column(self, scope, kind):
        """The SQL of a column of that kind, or a constant if there is none."""
        columns = [column for column in scope if column.kind == kind]
        return self.rng.choice(columns).sql if columns else self.constant(kind)

    def zoned(self, scope):
        return f"({self.column(scope, 'time')} AT TIME ZONE '{self.rng.choice(ZONES)}')"

    def value(self, scope, kind, depth=2):
        if depth == 0 or self.chance(0.55):
            return self.column(scope, kind) if self.chance(0.93) else self.constant(kind)

        def inner(of=kind):
            return self.value(scope, of, depth - 1)

        def condition():
            return self.condition(scope, depth - 1)

        choose = self.rng.choice
        forms = {
            "int": [
                lambda: f"({inner()} {choose('+-')} {inner()})",
                lambda: f"({inner()} % {self.rng.randrange(2, 7)})",
                lambda: f"CAST(length({inner('text')}) AS BIGINT)",
                lambda: f"TRY_CAST({self.column(scope, 'text')} AS BIGINT)",
                lambda: f"CAST({inner('bool')} AS BIGINT)",
                lambda: f"CAST(date_part('{choose(['hour', 'day'])}', {self.zoned(scope)}) AS BIGINT)",
            ],
            "float": [
                lambda: f"({inner()} + 0.5)",
                lambda: f"abs({inner()})",
                lambda: f"CAST({inner('int')} AS DOUBLE)",
            ],
            "text": [
                lambda: f"({inner()} || {inner()})",
                lambda: f"{choose(['upper', 'lower'])}({inner()})",
                lambda: f"CAST({inner('int')} AS TEXT)",
                lambda: f"CAST(CAST({self.zoned(scope)} AS DATE) AS TEXT)",
            ],
            "time": [
                lambda: f"({inner()} {choose('+-')} INTERVAL '{choose([1, 30, 90])} minutes')",
                lambda: f"date_trunc('{choose(['hour', 'day'])}', {inner()})",
            ],
            "bool": [condition],
        }[kind]
        forms += [
            lambda: f"CASE WHEN {condition()} THEN {inner()} ELSE {inner()} END",
            lambda: f"coalesce({inner()}, {inner()})",
            lambda: f"nullif({inner()}, {inner()})",
        ]
        return choose(forms)()

    def condition(self, scope, depth=2):
        choose = self.rng.choice
        if depth > 0 and self.chance(0.35):
            left, right = (self.condition(scope, depth - 1) for _ in range(2))
            return choose([f"({left} AND {right})", f"({left} OR {right})", f"(NOT {left})"])
        if self.chance(0.04):
            return f"({self.constant('int')} {choose(COMPARISONS)} {self.constant('int')})"
        column = choose(scope)
        if column.kind == "time" and self.chance(0.6):
            return self.time_condition(column)

        def constant():
            return self.constant(column.kind, column.name)

        def value():
            return self.value(scope, column.kind, depth)

        def twice(bound):
            first = f"{column.sql} {choose(COMPARISONS)} {bound}"
            return f"{first} AND coalesce({bound}, NULL) {choose(COMPARISONS)} {column.sql}"

        negation = choose(["", "", "NOT "])
        forms = [
            lambda: twice(constant()),
            lambda: f"{column.sql} {choose(COMPARISONS)} {constant()}",
            lambda: f"{constant()} {choose(COMPARISONS)} {column.sql}",
            lambda: f"{value()} {choose(COMPARISONS)} {value()}",
            lambda: f"{column.sql} {negation}BETWEEN {constant()} AND {constant()}",
            lambda: f"{column.sql} {negation}IN ({', '.join(constant() for _ in range(choose([1, 2, 5])))})",
            lambda: f"{value()} IS {negation}NULL",
            lambda: f"({value()}) IS {negation}DISTINCT FROM ({constant()})",
        ]
        if column.kind == "text":
            forms.append(lambda: f"{column.sql} {negation}LIKE '{choose(['%7', 't%', '_', '%'])}'")
        if column.kind == "bool":
            forms.append(lambda: f"{column.sql} IS {negation}{choose(['TRUE', 'FALSE'])}")
        return f"({choose(forms)()})"

    def time_condition(self, column):
        """A time against text or a date, through a cast or in a zone."""
        choose = self.rng.choice
        date = f"DATE '2024-10-{choose([26, 27, 28])}'"
        zoned = self.zoned([column])
        forms = [
            (column.sql, f"'{self.time_text()}'"),
            (column.sql, f"TIMESTAMP '{self.time_text()}'"),
            (column.sql, date),
            (f"CAST({column.sql} AS DATE)", date),
            (f"date_trunc('hour', {column.sql})", f"'{self.time_text()[:13]}:00:00'"),
            (zoned, date),
            (f"CAST({zoned} AS DATE)", date),
            # No zone here repeats or skips this hour.
            (zoned, f"'2024-10-27 0{choose('0456')}:30:00'"),
        ]
        if self.uses_session_zone:
            text = f"'2024-10-27 0{choose('0456')}:30:00'"
            forms = [
                (column.sql, f"CAST({text} AS TIMESTAMPTZ)"),
                (
                    f"to_timestamp(to_char({column.sql}, '%Y-%m-%dT%H:%M:%S'))",
                    f"to_timestamp({text})",
                ),
                (f"date_part('hour', CAST({column.sql} AS TIMESTAMPTZ))", "4"),
                (f"date_part('hour', from_unixtime(to_unixtime({column.sql})))", "4"),
                (f"date_part('hour', to_timestamp_seconds(to_unixtime({column.sql})))", "4"),
            ]
        left, right = choose(forms)
        return f"({left} {choose(COMPARISONS)} {right})"
