"""A scratch clone and environment, in which one entry of the matrix runs its commands."""

from __future__ import annotations

import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

NAME = "hl_formation_planner"
ROOT = Path(__file__).resolve().parents[1]

_TIMEOUT = 1800.0
# Whatever would let the caller's Python, ROS or caches into a trial.
_FOREIGN = ("ROS_", "_ROS_", "RMW_", "AMENT_", "COLCON_", "PYTHON", "NUMBA_", "XDG_", "MAKE", "LD_")


class Failure(Exception):
    """An entry did not pass."""


class Trial:
    """Runs commands in an empty folder, with the environment's programs first on PATH."""

    def __init__(self, folder: Path, pytest_options: list[str]) -> None:
        self.folder, self.pytest_options = folder, pytest_options
        self.clone, self.venv = folder / "workspace" / "src" / NAME, folder / "venv"
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith(_FOREIGN)}
        self.environment |= {
            "PATH": f"{self.venv / 'bin'}{os.pathsep}{os.environ['PATH']}",
            "NUMBA_CACHE_DIR": str(folder / "cache"),
            "PIP_DISABLE_PIP_VERSION_CHECK": "1",
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
            "ROS_LOCALHOST_ONLY": "1",
            "ROS_DOMAIN_ID": str(20 + os.getpid() % 80),
        }
        self._elsewhere = folder / "elsewhere"
        self._elsewhere.mkdir()
        self._launcher: list[str] = []
        self._started: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> Trial:
        self.run("git", "clone", "-q", ROOT, self.clone)
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._started:
            process.kill()
            process.wait()

    def run(self, *command: str | Path, cwd: Path | None = None) -> None:
        """Run a command, and fail unless it succeeds."""
        words = [*self._launcher, *map(str, command)]
        print(f"$ {shlex.join(words)}", flush=True)
        where = cwd or self._elsewhere
        if subprocess.run(words, cwd=where, env=self.environment, timeout=_TIMEOUT).returncode:
            raise Failure(shlex.join(words))

    def start(self, *command: str) -> tuple[subprocess.Popen[bytes], Path]:
        """Start a command, and return it with the file that gets its output."""
        log = self.folder / f"process_{len(self._started)}.log"
        with log.open("wb") as output:
            process = subprocess.Popen(
                [*self._launcher, *command],
                cwd=self._elsewhere,
                env=self.environment,
                stdout=output,
                stderr=output,
            )
        self._started.append(process)
        return process, log

    def wait_for(self, process: subprocess.Popen[bytes], log: Path, text: str) -> None:
        """Wait until a started command has printed `text`."""
        deadline = time.monotonic() + _TIMEOUT
        while text not in log.read_text().lower():
            if process.poll() is not None or time.monotonic() > deadline:
                raise Failure(f"no '{text}' from {process.args!r}:\n{log.read_text()}")
            time.sleep(0.5)

    def interrupt(self, process: subprocess.Popen[bytes], log: Path) -> None:
        """Press Ctrl-C on a started command, which must then exit with 0."""
        process.send_signal(signal.SIGINT)
        if process.wait(_TIMEOUT):
            raise Failure(f"{process.args!r} exited with {process.returncode}:\n{log.read_text()}")

    def find_python(self, version: str) -> str:
        """A working interpreter of that version."""
        pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
        installed = sorted(pyenv.glob(f"versions/{version}.*/bin/python"))
        for python in (*map(str, installed), shutil.which(f"python{version}")):
            if python and not subprocess.run([python, "-V"], capture_output=True).returncode:
                return python
        raise Failure(f"there is no python{version} on PATH or under pyenv")

    def make_environment(self, version: str | None = None) -> None:
        """Make the environment, by default with this Python."""
        self.run(self.find_python(version) if version else sys.executable, "-m", "venv", self.venv)

    def pip(self, *requirements: str) -> None:
        """Install into the environment."""
        self.run("python", "-m", "pip", "install", "-q", "--prefer-binary", *requirements)

    def source(self, script: Path) -> None:
        """Take on the variables that a setup script sets."""
        command = ["sh", "-c", '. "$0" && env -0', str(script)]
        listing = subprocess.check_output(command, env=self.environment, text=True)
        self.environment = dict(entry.split("=", 1) for entry in listing.split("\0") if entry)

    def make_read_only(self) -> None:
        """From now on only the working folder and an empty temporary folder can be written."""
        home, temporary = self.folder / "home", self.folder / "tmp"
        home.mkdir()
        temporary.mkdir()
        self.run("chmod", "-R", "a-w", self.venv, home)
        del self.environment["NUMBA_CACHE_DIR"]
        self.environment |= {"HOME": str(home), "TMPDIR": str(temporary)}
        if os.geteuid() == 0:  # root writes anywhere unless it gives that up
            self._launcher = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
        self.run("sh", "-c", '! touch "$0/probe" && ! touch "$HOME/probe"', self.venv)

    def plan_offline(self) -> None:
        """The command line's whole round, on examples that are found by name."""
        self.run("hl-formation", "plan", "door", "--json", "plan.json", "--plot", "plan.png")
        self.run("hl-formation", "examples", "door", "--copy", ".")
        self.run("hl-formation", "check", "door.yaml", "plan.json")

    def drive(self) -> None:
        """The demo, with every node; and the nodes' executables must be there."""
        for node in ("planner_node", "follower_node", "simulator_node", "irsim_node"):
            if not shutil.which(node, path=self.environment["PATH"]):
                raise Failure(f"{node} was not installed")
        self.run("python", "-m", f"{NAME}.ros.demo")
