"""The commands of the manual, run in order as a reader would."""

import re
import shlex

import geopandas
import pandas as pd
import pytest
import shapely
from manual import EXPECTATION, FENCED_BLOCK, ROOT, Shell, blocks, read_page, shell_lines
from s3_server import S3Server

PAGES = ["README.md"] + [
    f"docs/{name}.md" for name in ["tutorial", "commands", "import", "export", "sql", "store"]
]
PYTHON_PAGES = ["python/README.md", "docs/embedding.md"]
# The pages whose blocks in each language have a test of their own below, unless noted.
OTHER_PAGES = {
    "sh": ["architecture", "cluster", "functions", "object-storage", "recipes", "serve"],
    # `src/functions/reference.rs` runs those of the functions.
    "sql": ["architecture", "functions", "object-storage", "recipes", "sql"],
}
BUILDS_AND_BENCHMARKS = ("pip install ", "benches/run ", "python tests/python/count_requests.py ")
IMPORT_SAMPLE = "ppq import harbour.ppq examples/data/harbour.csv.gz"


@pytest.fixture
def shell(ppq_binary, tmp_path):
    opened = Shell(ppq_binary, tmp_path)
    yield opened
    opened.stop_servers()


def csv_lines(shell, store, script):
    return shell.run(f"ppq sql {store} --format csv -c {shlex.quote(script)}").splitlines()


def count_rows(shell, store, rows):
    return int(csv_lines(shell, store, f"SELECT count(*) FROM {rows}")[1])


def test_every_block_of_code_has_a_test():
    tested = {(page, "sh") for page in PAGES} | {(page, "python") for page in PYTHON_PAGES}
    for language, names in OTHER_PAGES.items():
        tested |= {(f"docs/{name}.md", language) for name in names}
    # `src/lib.rs` makes this a doctest.
    tested.add(("README.md", "rust"))

    docs = [f"docs/{path.name}" for path in ROOT.glob("docs/*.md")]
    for page in ["README.md", "python/README.md", *docs]:
        languages = {language for language, _ in FENCED_BLOCK.findall(read_page(page))}
        if not shell_lines(page, without=BUILDS_AND_BENCHMARKS):
            languages.discard("sh")
        for language in languages - {"text", "toml", "json"}:
            assert (page, language) in tested


@pytest.mark.parametrize("page", PAGES)
def test_the_commands_print_what_the_page_says(shell, page):
    shell.follow(shell_lines(page, without=BUILDS_AND_BENCHMARKS))


@pytest.mark.parametrize("page", PYTHON_PAGES)
def test_the_python_prints_what_the_page_says(shell, page):
    """The texts of the `# prints` comments must come in their order."""
    script = "".join(blocks(page, "python"))
    rest = shell.run("python -", typed=script)
    assert rest and "Empty DataFrame" not in rest
    for text in re.findall(f"^{EXPECTATION}(.*)", script, re.MULTILINE):
        assert text in rest, rest
        rest = rest.partition(text)[2]
    (store,) = shell.folder.glob("*.ppq")
    assert "is whole" in shell.run(f"ppq verify {store.name}")


def test_the_readme_opens_with_a_true_transcript(shell):
    _, *exchanges = blocks("README.md", "text")[0].split("$ ")
    assert len(exchanges) == 2
    for exchange in exchanges:
        command, answer = exchange.split("\n", 1)
        assert answer.rstrip("\n …") in shell.run(command)


def test_the_list_of_geometry_functions_is_whole(ppq):
    names = "SELECT DISTINCT routine_name FROM information_schema.routines"
    known = ppq("sql", "--format", "csv", "-c", names).stdout.split()
    table = read_page("docs/sql.md").split("| Kind | Functions |")[1].split("\n\n")[0]
    listed = {name.lower() for name in re.findall(r"`(ST_\w+)`", table)}
    assert listed == {name for name in known if name.startswith("st_")}


def test_the_analyses_give_the_tables_that_the_page_shows(shell):
    *imports, repl = shell_lines("docs/recipes.md")
    shell.follow(imports)
    queries, tables = blocks("docs/recipes.md", "sql"), blocks("docs/recipes.md", "text")
    assert len(queries) == len(tables) == 12
    printed = shell.run(f"{repl} -c {shlex.quote(''.join(queries))} 2>warnings.txt")
    assert printed.split() == "".join(tables).split()


def test_the_statements_of_the_sql_page_read_and_write(shell):
    shell.run(IMPORT_SAMPLE)
    queries, *writes = blocks("docs/sql.md", "sql")
    for query in queries.split(";")[:-1]:
        assert len(csv_lines(shell, "harbour.ppq", query)) > 1, query

    shell.run("ppq sql", typed="".join(writes))
    north = count_rows(shell, "harbour.ppq", "harbour WHERE lat > 40.7")
    assert count_rows(shell, "north.ppq", "north") == north > 0
    ship = pd.read_parquet(shell.folder / "one-ship.parquet")
    header, *log = csv_lines(shell, "log.ppq", "SELECT * FROM log")
    assert header == "id,ts,lon,lat,name"
    assert len(log) == (ship.ts >= "2020-12-02").sum() > 0
    assert all(row.endswith(",Aurora") for row in log)


def test_the_session_of_the_functions_page_answers_its_first_example(shell):
    (repl,) = shell_lines("docs/functions.md")
    printed = shell.run(repl, typed=blocks("docs/functions.md", "sql")[0])
    # A coordinate's last digits may differ from one platform to another.
    first_row = blocks("docs/functions.md", "text")[0].splitlines()[3]
    assert " ".join(first_row.split()[:4]) in printed


def test_the_commands_of_the_architecture_page(shell):
    page, long_run = "docs/architecture.md", "python -m tests.python.differential "
    shell.follow(shell_lines(page, without=(long_run, *BUILDS_AND_BENCHMARKS)))
    for query in blocks(page, "sql"):
        assert len(csv_lines(shell, "harbour.ppq", query)) > 1, query

    (shell.folder / "tests").symlink_to(ROOT / "tests")
    for line in shell_lines(page):
        if line.startswith(long_run):
            short_run = re.sub(r"--queries \d+", "--queries 2", line)
            assert "2 same" in shell.run(short_run.replace("target/release/ppq", "bin/ppq"))


def test_the_server_answers_psql_and_gdal(shell):
    lines = shell_lines("docs/serve.md", without=BUILDS_AND_BENCHMARKS)
    (port,) = re.findall(r"--port (\d+)", "\n".join(lines))
    clients = [line for line in lines if re.search(r"\b(psql|ogr2ogr) ", line)]
    assert all(port in line for line in clients), "a client would use the default port"
    shell.follow(lines)

    box = shapely.box(*map(float, re.search(r"-spat (.*)", "\n".join(clients))[1].split()))
    copied = geopandas.read_file(shell.folder / "trips.gpkg")
    in_box = f"trips(harbour) WHERE ST_Intersects(geometry, ST_GeomFromText('{box.wkt}'))"
    assert copied.intersects(box).sum() == count_rows(shell, "harbour.ppq", in_box) > 0
    assert len(copied) < count_rows(shell, "harbour.ppq", "trips(harbour)")


def test_the_cluster_answers_from_its_executors(shell):
    shell.follow(shell_lines("docs/cluster.md"))
    assert "harbour.ppq" in shell.stop_servers()


def test_the_bucket_gets_a_store_and_a_file(shell):
    """The tests' own moto stands in for the one that the page installs and starts."""
    page, store = "docs/object-storage.md", "s3://fleets/harbour.ppq"
    lines = shell_lines(page, without=("moto_server ", *BUILDS_AND_BENCHMARKS))
    (written_port,) = re.findall(r"moto_server -H 127\.0\.0\.1 -p (\d+)", read_page(page))
    exported = re.findall(r"AWS_ENDPOINT_URL=(\S+)", "\n".join(lines))
    assert exported == [f"http://127.0.0.1:{written_port}"]

    with S3Server() as server:
        settings = server.environment().items()
        shell.environment |= {name: value for name, value in settings if name.startswith("AWS_")}
        shell.real_ports[written_port] = server.endpoint.rpartition(":")[2]
        shell.follow(lines)
        shell.run("ppq sql", typed="".join(blocks(page, "sql")))

        north = count_rows(shell, store, "harbour WHERE id <> 'copy' AND lat > 40.75")
        assert count_rows(shell, store, "harbour WHERE id = 'copy'") == north > 0
        assert server.call("GET", "/fleets/north.parquet").data.startswith(b"PAR1")
