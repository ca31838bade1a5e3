"""Reading text in whatever encoding it was saved, and writing files whole or not at all."""

from __future__ import annotations

import codecs
import os
import secrets
import shutil
import stat
from pathlib import Path

from .errors import ScenarioError, plain

PathLike = str | os.PathLike[str]

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def file_error(path: PathLike, reason: str, line: int | None = None) -> ScenarioError:
    """An error that begins with its place, as a compiler's does."""
    return ScenarioError(f"{plain(path, 300)}{f':{line}' if line else ''}: {reason}")


def read_text(path: Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes. Bytes that are not valid become U+FFFD."""
    too_large = file_error(path, f"is larger than the limit of {limit // 10**6} MB")
    try:
        if path.stat().st_size > limit:
            raise too_large
        with path.open("rb") as file:
            data = file.read(limit + 1)  # a pipe has no size to ask for
    except OSError as error:
        raise file_error(path, f"cannot be read: {error.strerror}") from None
    if len(data) > limit:
        raise too_large
    return data.decode(_encoding(data), errors="replace").lstrip("\N{BYTE ORDER MARK}")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, YAML tells UTF-16 by the zero byte in the first character, which is ASCII.
    if len(data) > 1 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def write_whole(path: PathLike, data: bytes) -> None:
    """Write a file so that a reader, or a crash, finds the old content or all of the new."""
    try:
        if os.path.exists(path) and not stat.S_ISREG(os.stat(path).st_mode):
            Path(path).write_bytes(data)  # a pipe or a device must not be replaced by a file
        else:
            _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


def _replace(target: Path, data: bytes) -> None:
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
