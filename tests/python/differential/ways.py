"""The ways of running a query. Each gives a list of rows, or else the text of an error."""

import contextlib
import json
import re
import subprocess
from datetime import UTC, datetime

import duckdb

from . import tables

END = '{"end_of_answer":true}'
# This keeps the fast planner out, and splits even these small scans.
IN_PARTS = [
    "SET datafusion.optimizer.repartition_file_min_size = 1",
    "SET datafusion.execution.target_partitions = 3",
]


def comparable(value):
    """A value in one form, whichever engine gave it."""
    if isinstance(value, str) and re.match(r"\d{4}-\d\d-\d\dT\d\d:", value):
        value = datetime.fromisoformat(value)
    if isinstance(value, datetime):
        return value.replace(tzinfo=value.tzinfo or UTC).astimezone(UTC).isoformat()
    if isinstance(value, str | bool | None):
        return value
    return round(float(value), 9) + 0.0


class Shell:
    """A running `ppq sql`, which answers one statement at a time."""

    def __init__(self, ppq, folder, arguments, setup, prepares=False):
        self.prepares = prepares
        self.start = [ppq, "sql", "--format", "json", *arguments], folder, setup
        self.launch()

    def launch(self):
        command, folder, setup = self.start
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        self.process = subprocess.Popen(command, cwd=folder, encoding="utf-8", **pipes)
        answer = self.run(setup)
        assert isinstance(answer, list), answer

    def close(self):
        self.process.kill()
        self.process.communicate()

    def run(self, statements):
        script = ";\n".join([*statements, "SELECT true AS end_of_answer;\n"])
        self.process.stdin.write(script)
        self.process.stdin.flush()
        rows, errors = [], []
        for line in self.process.stdout:
            if line.strip() == END:
                return " ".join(errors) or rows
            if line.startswith("{"):
                rows.append(json.loads(line))
            else:
                errors.append(line.strip())
        self.close()
        self.launch()
        return "the process died: " + " ".join(errors)

    def answer(self, query):
        statements = query.prepared() if self.prepares else [query.sql]
        if query.zone:
            setting = "datafusion.execution.time_zone"
            statements = [f"SET {setting} = '{query.zone}'", *statements, f"RESET {setting}"]
        rows = self.run(statements)
        if isinstance(rows, str):
            return rows
        return [
            {name: comparable(value) for name, value in row.items() if value is not None}
            for row in rows
        ]


class DuckDB:
    def __init__(self, folder):
        self.connection = duckdb.connect(config={"threads": 1})
        self.connection.execute("SET TimeZone = 'UTC'")
        for name in tables.TABLES:
            self.connection.execute(f"CREATE TABLE {name} AS FROM '{folder / name}.parquet'")

    def close(self):
        self.connection.close()

    def answer(self, query):
        if query.zone:
            return "a session's zone means something else in DuckDB"
        # DataFusion's constants with a point are doubles, and DuckDB's are decimals.
        sql = re.sub(r"\b(\d+\.\d+)\b", r"\1e0", query.sql)
        try:
            rows = self.connection.sql(sql).to_arrow_table().to_pylist()
        except duckdb.Error as error:
            return str(error)
        return [
            {name: comparable(value) for name, value in row.items() if value is not None}
            for row in rows
        ]


@contextlib.contextmanager
def server(ppq, folder, *arguments):
    """Runs a scheduler or an executor on loopback, and gives the line that says it is ready."""
    with subprocess.Popen(
        [ppq, *arguments], cwd=folder, stderr=subprocess.PIPE, encoding="utf-8"
    ) as process:
        try:
            ready = process.stderr.readline()
            assert " ready at " in ready, ready
            # An executor logs each part that it runs, and must not block on a full pipe.
            process.stderr.close()
            yield ready
        finally:
            process.terminate()


@contextlib.contextmanager
def ways(ppq, folder, with_cluster):
    """Every way, by name."""
    tables.write(ppq, folder)
    stores = [f"{name}.ppq" for name in tables.STORES]
    setup = tables.over_stores()
    with contextlib.ExitStack() as stack:

        def opened(way):
            return stack.enter_context(contextlib.closing(way))

        found = {
            "plain table": opened(Shell(ppq, folder, [], tables.in_memory())),
            "default": opened(Shell(ppq, folder, stores, setup)),
            "full optimiser": opened(Shell(ppq, folder, stores, setup + IN_PARTS)),
            "prepared": opened(Shell(ppq, folder, stores, setup, prepares=True)),
            "DuckDB": opened(DuckDB(folder)),
        }
        if with_cluster:
            url = stack.enter_context(server(ppq, folder, "scheduler", "--port", "0")).split()[-1]
            for _ in range(2):
                stack.enter_context(
                    server(ppq, folder, "executor", "--scheduler", url, "--cores", "2")
                )
            found["cluster"] = opened(
                Shell(ppq, folder, [*stores, "--cluster", url], setup + IN_PARTS)
            )
        yield found
