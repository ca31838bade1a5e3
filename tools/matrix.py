"""Try the last commit on each supported stack and in each kind of install, one at a time.

Every entry gets a fresh clone and environment, and runs the main job from outside the clone.
It needs Python 3.10, 3.12 and 3.13, on PATH or under pyenv.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from trial import NAME, Failure, Trial

HUMBLE = "numpy==1.21.5 scipy==1.8.0 numba==0.55.1 transforms3d==0.3.1 matplotlib==3.5.1"
HUMBLE += " pillow==9.0.1 pytest==6.2.5 hypothesis==6.36.0 setuptools==59.6.0"
JAZZY = "numpy==1.26.4 scipy==1.11.4 pillow==10.2.0 pytest==7.4.4"
JAZZY_WHEELS = "ros-jazzy-rclpy[fastrtps]==7.1.6 ros-jazzy-diagnostic-msgs ros-jazzy-nav-msgs"
JAZZY_WHEELS += " ros-jazzy-std-srvs ros-jazzy-visualization-msgs"
COLCON = "colcon-core colcon-ros colcon-recursive-crawl colcon-test-result"


def humble(trial: Trial) -> None:
    """The library's tests with Ubuntu 22.04's versions. There are no Humble wheels."""
    trial.make_environment("3.10")
    trial.pip(f"{trial.clone}[test]", *HUMBLE.split())
    trial.plan_offline()
    trial.run("python", "-m", "pytest", "-q", *trial.pytest_options, cwd=trial.clone)


def jazzy(trial: Trial) -> None:
    """colcon build and colcon test with Python 3.12, NumPy 1.26 and the Jazzy wheels."""
    trial.make_environment("3.12")
    trial.pip(f"{trial.clone}[test,irsim]", *f"{JAZZY} {JAZZY_WHEELS} {COLCON}".split())
    _colcon(trial)


def newest(trial: Trial) -> None:
    """The same with --symlink-install, Python 3.13, the newest releases and the Kilted wheels."""
    trial.make_environment("3.13")
    trial.pip(f"{trial.clone}[test,irsim,benchmark,ros]", *COLCON.split())
    _colcon(trial, "--symlink-install")


def _colcon(trial: Trial, *options: str) -> None:
    trial.run("python", "-m", "pip", "uninstall", "-qy", NAME)  # only its dependencies were wanted
    trial.run("git", "clean", "-qdfx", cwd=trial.clone)
    workspace = trial.clone.parents[1]
    trial.run("colcon", "build", *options, cwd=workspace)
    prefix = workspace / "install" / NAME
    for file in (f"ament_index/resource_index/packages/{NAME}", f"{NAME}/launch/demo.launch.py"):
        trial.run("test", "-f", prefix / "share" / file)
    unsourced = dict(trial.environment)
    trial.source(workspace / "install" / "setup.sh")
    trial.environment["PATH"] += f"{os.pathsep}{prefix / 'lib' / NAME}"  # where `ros2 run` looks
    trial.plan_offline()
    trial.drive()
    trial.environment = unsourced
    handlers = ("--event-handlers", "console_direct+", "--return-code-on-test-failure")
    trial.run("colcon", "test", *handlers, "--pytest-args", *trial.pytest_options, cwd=workspace)
    trial.run("colcon", "test-result", "--all", cwd=workspace)


def wheel(trial: Trial) -> None:
    """A wheel built by way of a source archive, without and then with [ros]."""
    trial.make_environment()
    trial.pip("build")
    trial.run("python", "-m", "build", "--outdir", trial.folder, trial.clone)
    (built,) = trial.folder.glob("*.whl")
    _without_and_with_ros(trial, f"{built}{{}}")


def git(trial: Trial) -> None:
    """pip install from a git URL, without and then with [ros]."""
    trial.make_environment()
    # An older pip refuses a URL with no host.
    _without_and_with_ros(trial, f"{NAME}{{}} @ git+file://localhost{trial.clone}")


def _without_and_with_ros(trial: Trial, requirement: str) -> None:
    trial.pip(requirement.format(""))
    trial.plan_offline()
    trial.pip(requirement.format("[ros]"))
    trial.drive()


def read_only(trial: Trial) -> None:
    """A read-only install with no writable home, where two nodes compile at once."""
    trial.make_environment()
    trial.pip(f"{trial.clone}[ros]")
    trial.make_read_only()
    nodes = [
        trial.start("planner_node", "--ros-args", "-p", "scenario:=demo", "-r", f"__ns:=/{team}")
        for team in ("red", "blue")
    ]
    for node, log in nodes:
        trial.wait_for(node, log, "ready: the kernels")
    for node, log in nodes:
        trial.interrupt(node, log)
    trial.plan_offline()
    trial.drive()


def sourced(trial: Trial) -> None:
    """`make demo` beside a sourced ROS, for which the Jazzy wheels and old packages stand in."""
    python, ros = trial.find_python("3.12"), trial.folder / "ros"
    # The user's site-packages stand in for apt's: an environment's own come before both.
    trial.environment["PYTHONUSERBASE"] = str(trial.folder / "apt")
    old = ("numpy==1.26.4", "coverage==7.4.4", "pytest==7.4.4", "pyyaml", "typing-extensions")
    install = ("-m", "pip", "install", "-q", "--ignore-installed", "--break-system-packages")
    trial.run(python, *install, "--user", *old)
    trial.run(python, *install, "--prefix", ros, *JAZZY_WHEELS.split())
    (packages,) = ros.glob("**/site-packages")
    trial.run("rm", "-r", *packages.glob("numpy*"))
    trial.environment |= {
        "ROS_DISTRO": "jazzy",
        "AMENT_PREFIX_PATH": str(ros),
        "PYTHONPATH": str(packages),
        "LD_LIBRARY_PATH": os.pathsep.join(map(str, [ros / "lib", *packages.glob("ros_*.libs")])),
    }
    trial.run("make", "demo", f"PYTHON={python}", f"VENV={trial.venv}", cwd=trial.clone)
    for pattern in ("numpy", "rclpy"):
        if found := list(trial.venv.glob(f"lib/*/site-packages/{pattern}")):
            raise Failure(f"{found[0]} was installed over the sourced one")


ENTRIES: dict[str, Callable[[Trial], None]] = {
    entry.__name__: entry for entry in (humble, jazzy, newest, wheel, git, read_only, sourced)
}


def main() -> int:
    """Run the chosen entries, and return 1 if any fails."""
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="\n".join(f"{name:10} {entry.__doc__}" for name, entry in ENTRIES.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("entries", nargs="*", metavar="ENTRY", help="default: all")
    parser.add_argument("-k", default="", metavar="EXPRESSION", help="run only these tests")
    arguments = parser.parse_args()
    if unknown := set(arguments.entries) - set(ENTRIES):
        parser.error(f"no entry {', '.join(unknown)}; choose from {', '.join(ENTRIES)}")

    results = {}
    for name in arguments.entries or ENTRIES:
        print(f"\n== {name}: {ENTRIES[name].__doc__}", flush=True)
        began, verdict = time.monotonic(), "passed"
        with tempfile.TemporaryDirectory(prefix=f"matrix-{name}-") as folder:
            try:
                with Trial(Path(folder), ["-k", arguments.k] if arguments.k else []) as trial:
                    ENTRIES[name](trial)
            except (Failure, OSError, subprocess.SubprocessError) as failure:
                verdict = f"FAILED: {failure}"
        results[name] = verdict, time.monotonic() - began
    print()
    for name, (verdict, seconds) in results.items():
        print(f"{name:10} {seconds:5.0f} s  {verdict}")
    return int(any(verdict != "passed" for verdict, _ in results.values()))


if __name__ == "__main__":
    sys.exit(main())
