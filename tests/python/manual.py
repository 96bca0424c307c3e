"""Takes commands from the manual's pages, and runs them as a reader would."""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FENCED_BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.DOTALL | re.MULTILINE)
SERVER_COMMAND = re.compile(r"(\w+=\S+ )*ppq (serve|scheduler|executor)\b")
EXPECTATION = "# prints "
# Only a hang takes this many seconds.
PATIENCE = 600


def read_page(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    """The text of each of a page's fenced blocks in one language."""
    return [text for found, text in FENCED_BLOCK.findall(read_page(page)) if found == language]


def shell_lines(page, without=()):
    """A page's commands and comments, less those that run cargo or start with one of `without`."""
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [line for line in lines if line and not line.startswith(("cargo ", *without))]


class Shell:
    """Runs commands in a folder that has the repository's `examples` and `sql`.

    A server runs as if in a terminal of its own, until `stop_servers`. It gets a free port in place
    of the page's, and so do the commands after it.
    """

    def __init__(self, ppq_binary, folder):
        for name in ["examples", "sql"]:
            (folder / name).symlink_to(ROOT / name)
        (folder / "bin").mkdir()
        (folder / "bin/ppq").symlink_to(ppq_binary)
        self.folder = folder
        # A developer's settings must not lead a client elsewhere. Importing pymeos points PROJ at a
        # database of its own, which GDAL cannot use.
        inherited = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("AWS_", "PG", "PROJ_")) and not name.lower().endswith("_proxy")
        }
        path = [str(folder / "bin"), str(Path(sys.executable).parent), os.environ["PATH"]]
        self.environment = inherited | {"HOME": str(folder), "PATH": os.pathsep.join(path)}
        self.real_ports = {}
        self._exports = []
        self._servers = []

    def follow(self, lines):
        """Runs each line. A comment `# prints TEXT` holds the command before it to that text."""
        assert lines, "the page has no command"
        printed = ""
        for line in map(self._with_real_ports, lines):
            if line.startswith(EXPECTATION):
                assert line.removeprefix(EXPECTATION) in printed, f"{line}, but got {printed}"
            elif line.startswith("export "):
                self._exports.append(line)
            elif SERVER_COMMAND.match(line):
                printed = self._start_server(line)
            else:
                printed = self.run(line)

    def run(self, line, typed=""):
        """Runs a line that must succeed, with `typed` as its input, and gives all it printed."""
        done = subprocess.run(
            "\n".join([*self._exports, line]),
            shell=True,
            cwd=self.folder,
            env=self.environment,
            input=typed,
            capture_output=True,
            encoding="utf-8",
            timeout=PATIENCE,
            check=False,
        )
        assert done.returncode == 0, f"{line}: {done.stdout}{done.stderr}"
        return done.stdout + done.stderr

    def stop_servers(self):
        """Gives what they printed after saying that they were ready."""
        printed = ""
        while self._servers:
            server = self._servers.pop()
            server.terminate()
            printed += server.communicate(timeout=PATIENCE)[0]
        return printed

    def _with_real_ports(self, line):
        for written, real in self.real_ports.items():
            line = re.sub(rf"\b{written}\b", str(real), line)
        return line

    def _start_server(self, line):
        """Gives the line by which the server says that it is ready."""
        written_port = re.search(r"--port (\d+)", line)
        assert written_port or "--scheduler " in line, f"{line} would use a default port"
        server = subprocess.Popen(
            "exec env " + re.sub(r"--port \d+", "--port 0", line),
            shell=True,
            cwd=self.folder,
            env=self.environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        self._servers.append(server)
        ready = server.stdout.readline()
        assert re.search(r"( ready at|^Serving .* on) (http://)?127\.0\.0\.1", ready), ready
        if written_port:
            self.real_ports[written_port[1]] = re.search(r"127\.0\.0\.1:(\d+)", ready)[1]
        return ready
