"""Where the shipped scenarios are, in a checkout and in each kind of install."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from . import values
from .disk import PathLike, file_error, write_whole
from .document import Document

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


def copy_examples(scenarios: Iterable[Path], folder: Path) -> list[Path]:
    """Copy shipped scenarios and their maps into `folder`, unless that would overwrite an edit."""
    copies: dict[Path, bytes] = {}
    for scenario in scenarios:
        files = [scenario]
        if map_name := Document(scenario).root.get("map"):
            map_file = scenario.parent / map_name
            files += [map_file, map_file.parent / Document(map_file).root["image"]]
        copies |= {folder / file.relative_to(scenario.parent): file.read_bytes() for file in files}
    for copy, content in copies.items():
        if copy.exists() and copy.read_bytes() != content:
            raise file_error(copy, "exists and differs; move it, or copy to another folder")
    for copy, content in copies.items():
        copy.parent.mkdir(parents=True, exist_ok=True)
        write_whole(copy, content)
    return list(copies)
