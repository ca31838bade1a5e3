"""Where the shipped scenarios are, in a checkout and in each kind of install."""

from __future__ import annotations

from pathlib import Path

from . import values
from .disk import PathLike, file_error

_PACKAGE = Path(__file__).resolve().parents[1]


def config_folder() -> Path:
    """The checkout's config/, or else share/<package>/config under the install's prefix."""
    if (_PACKAGE.parent / "package.xml").is_file():
        return _PACKAGE.parent / "config"
    folders = [prefix / "share" / _PACKAGE.name / "config" for prefix in _PACKAGE.parents]
    return next((folder for folder in folders if folder.is_dir()), folders[0])


def examples() -> dict[str, Path]:
    """The shipped scenario files by name."""
    return {path.stem: path for path in sorted(config_folder().glob("*.yaml"))}


def find_scenario(source: PathLike) -> Path:
    """The file at `source` or, if there is none, the example of that name."""
    path = Path(source).expanduser() if str(source).startswith("~/") else Path(source)
    try:
        if path.exists() and not path.is_dir():
            return path
    except OSError as error:
        raise file_error(path, f"cannot be read: {error.strerror}") from None
    # Only a bare name: a missing "demo.yaml" is a slip, and must not drive another team's plan.
    shipped = examples()
    if str(source).lower() in shipped:
        return shipped[str(source).lower()]
    hint = values.suggestion(path.stem, shipped)
    raise file_error(source, f"is neither a file nor an example's name; for an example, {hint}")
