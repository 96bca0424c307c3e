"""The REPL, driven through a pseudo-terminal."""

import os
import re
import signal
import subprocess
import time

import pexpect
import pytest

ENDLESS = "SELECT sum(a.lon * b.lat * c.lon) FROM harbour a, harbour b, harbour c;"


@pytest.fixture(scope="module")
def store(ppq, harbour_csv, tmp_path_factory):
    path = tmp_path_factory.mktemp("repl") / "harbour.ppq"
    ppq("import", path, harbour_csv)
    return str(path)


class Terminal:
    """A terminal of 24 lines of 80 characters."""

    def __init__(self, home, *command):
        environment = {**os.environ, "HOME": str(home), "TMPDIR": str(home), "TERM": "xterm"}
        self.child = pexpect.spawn(
            command[0],
            list(command[1:]),
            env=environment,
            encoding="utf-8",
            timeout=120,
        )
        self.answer()

    def answer(self):
        """What is printed before the next prompt, which turns on bracketed paste."""
        self.child.expect_exact("\x1b[?2004h")
        printed = self.child.before.rpartition("\x1b[?2004l")[2]
        self.child.expect_exact("ppq> ")
        return printed.replace("\r", "").strip()

    def enter(self, keys):
        self.child.send(keys + "\r")
        return self.answer()

    def end(self, keys):
        """The last words and the exit status."""
        self.child.send(keys)
        self.child.expect(pexpect.EOF)
        self.child.close()
        return self.child.before, self.child.exitstatus


@pytest.fixture
def terminal(ppq_binary, store, tmp_path):
    terminal = Terminal(tmp_path, ppq_binary, "sql", store)
    yield terminal
    terminal.child.close(force=True)


def test_a_statement_spans_lines_and_is_one_entry_of_a_lasting_history(
    terminal, ppq_binary, tmp_path
):
    assert re.search(
        r"\| +42 \|.*\n1 row in \d", terminal.enter("SELECT 6\r* 7 AS n;"), re.S
    )
    assert terminal.end("\x04")[1] == 0
    again = Terminal(tmp_path, ppq_binary, "sql")
    assert "| 42 |" in again.enter("\x1b[A")
    assert again.end("quit\r")[1] == 0


def test_tab_completes_keywords_functions_columns_and_tables(terminal):
    assert "| 56258 |" in terminal.enter("SELE\t count(*) AS n FROM harb\t;")
    terminal.enter("CREATE VIEW v AS SELECT -77 AS draught;")
    assert "| 77.0 |" in terminal.enter(
        "SELECT ceil(greates\t-drau\t, 1.0)) AS n FROM v;"
    )


def test_backslash_commands(terminal):
    assert "| harbour " in terminal.enter("\\d")
    assert re.search(r"\| lon +\| Float64", terminal.enter("\\d harbour"))
    assert "strq(" in terminal.enter("\\h")
    assert "SELECT" in terminal.enter("\\h TPQ")
    assert "average" in terminal.enter("\\h avg")
    terminal.enter("\\format json")
    terminal.enter("\\timing off")
    assert terminal.enter("SELECT 1 AS n;") == '{"n":1}\n1 row'


def test_no_error_ends_the_session(terminal):
    for mistake in [
        "SELEC 1;",
        "SELECT no FROM harbour;",
        "SELECT 1/0;",
        "\\d no",
        "\\no",
    ]:
        assert re.fullmatch("error: .*", terminal.enter(mistake))
    assert terminal.end("\\q\r")[1] == 0


def test_a_large_result_is_cut_to_the_screen_unless_asked_for_whole(terminal):
    query = "SELECT repeat('ab', 99) AS text, * FROM harbour LIMIT 100;"
    lines = terminal.enter(query).splitlines()
    assert len(lines) < 23 and max(map(len, lines)) <= 80
    assert re.match("100 rows .* cut to the screen", lines[-1])
    terminal.enter("\\all")
    assert terminal.enter(query).count("ab" * 99) == 100


def test_text_cannot_drive_the_terminal(terminal):
    for form in ["table", "csv", "json"]:
        terminal.enter(f"\\format {form}")
        printed = terminal.enter("SELECT chr(27) || '[2J' || chr(155) AS text;")
        assert "[2J" in printed and not re.search("[\x1b\x9b]", printed)


def test_ctrl_c_cancels_a_query_or_a_line_and_keeps_the_session(terminal):
    terminal.enter("CREATE VIEW kept AS SELECT 42 AS n;")
    for _ in range(2):
        terminal.child.send(f"SELECT 'started'; {ENDLESS}\r")
        terminal.child.expect("1 row in")
        terminal.child.sendintr()
        assert "cancelled" in terminal.answer()
    terminal.child.send("SELECT 'abandoned\x03")
    terminal.answer()
    assert "| 42 |" in terminal.enter("SELECT * FROM kept;")
    assert terminal.end("\\q\r")[1] == 0


def test_the_session_works_after_ctrl_c_in_a_join_that_never_yields(terminal):
    join = "SELECT count(*) FROM harbour a, harbour b WHERE distance_m(a.lon, a.lat, b.lon, b.lat) < 5;"
    for _ in range(3):
        terminal.child.send(f"SELECT 'started'; {join}\r")
        terminal.child.expect("1 row in")
        time.sleep(0.5)
        terminal.child.sendintr()
        assert "cancelled" in terminal.answer()
    assert "| 56258 |" in terminal.enter("SELECT count(*) AS n FROM (SELECT ts FROM harbour ORDER BY ts LIMIT 99999);")


def test_a_temporary_store_outlasts_ctrl_c_but_not_the_repl(ppq_binary, harbour_csv, tmp_path):
    terminal = Terminal(tmp_path, ppq_binary, "sql", str(harbour_csv))
    terminal.child.send(f"SELECT 'started'; {ENDLESS}\r")
    terminal.child.expect("1 row in")
    terminal.child.sendintr()
    assert "cancelled" in terminal.answer()
    assert "| 56258 |" in terminal.enter("SELECT count(*) AS n FROM harbour WHERE lat > 0;")
    terminal.child.kill(signal.SIGTERM)
    terminal.child.wait()
    assert terminal.child.signalstatus == signal.SIGTERM
    assert [path.name for path in tmp_path.iterdir()] == [".ppq_history"]


def test_ctrl_c_ends_a_script_and_removes_its_temporary_store(ppq_binary, harbour_csv, tmp_path):
    child = pexpect.spawn(
        ppq_binary,
        ["sql", str(harbour_csv), "-c", f"SELECT 6 * 7 AS answer; {ENDLESS}"],
        env={**os.environ, "TMPDIR": str(tmp_path)},
        timeout=120,
        # A test run in the background inherits it as ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    child.expect("answer")
    assert list(tmp_path.iterdir())
    child.sendintr()
    child.expect(pexpect.EOF)
    child.wait()
    assert (child.signalstatus, list(tmp_path.iterdir())) == (signal.SIGINT, [])


def test_lines_typed_ahead_are_all_run(terminal):
    assert "| 11 |" in terminal.enter("SELECT 11 AS n;\rSELECT 22 AS n;")
    assert "| 22 |" in terminal.answer()


def test_a_closed_pipe_is_quiet(ppq_binary, store, tmp_path):
    for form in ["table", "csv", "json"]:
        command = [
            ppq_binary,
            "sql",
            store,
            "--format",
            form,
            "-c",
            "SELECT * FROM harbour",
        ]
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.PIPE
        ) as child:
            child.stdout.readline()
            child.stdout.close()
            assert (child.stderr.read(), child.wait()) == (b"", 0)
    piped = 'set -o pipefail; "$0" sql "$1" | head -n 1'
    terminal = Terminal(tmp_path, "bash", "-c", piped, ppq_binary, store)
    printed, status = terminal.end("SELECT * FROM harbour;\r")
    assert status == 0 and "error" not in printed and "+---" in printed
