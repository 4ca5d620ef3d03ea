"""Reading text as people save it, and writing files whole or not at all."""

from __future__ import annotations

import codecs
import contextlib
import errno
import os
import re
import shutil
import tempfile
import uuid
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

from fuzzrel.errors import FuzzrelWarning, LimitError, ModelError

FilePath: TypeAlias = str | os.PathLike[str]

MOST_BYTES = 50_000_000

_GARBLED = re.compile("[\x80-\uffff]{3,}|Ã[\xa0-\xbf]")  # another script, or UTF-8, in Western letters
_MARKS = (  # UTF-32 comes first, because its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: FilePath, *, most: int = MOST_BYTES) -> bytes:
    """Return the content of a file of at most `most` bytes."""
    try:
        with open(path, "rb") as file:
            content = file.read(most + 1)
    except FileNotFoundError:
        raise ModelError(str(path), None, "there is no such file; check its name and folder") from None
    except (OSError, ValueError) as error:
        reason = "it is a folder" if os.path.isdir(path) else _reason(error)
        raise ModelError(str(path), None, f"cannot be read ({reason}); name a file that you can open") from None
    if len(content) > most:
        raise LimitError(str(path), None, f"is larger than the limit of {most / 1e6:g} MB; split or shorten it")
    return content


def read_text(path: FilePath, *, most: int = MOST_BYTES) -> str:
    """Return the text of a file of at most `most` bytes, with every line ended by a line feed alone."""
    return decode(read_bytes(path, most=most), str(path))


def decode(content: bytes, source: str) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and otherwise Windows-1252.

    Digits and punctuation are the same in all Windows code pages, so a wrong guess among them can misspell a name
    but cannot change a number. Text that then looks garbled brings a warning.
    """
    wide = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content[:2000]
    if wide is None and 4 * start.count(0) > len(start):
        wide = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(wide or "utf-8")
    except UnicodeDecodeError:
        text = "\0" if wide else content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
        if "\0" not in text and (garbled := _GARBLED.search(text)):
            note = f"is not UTF-8, and reads as {garbled[0][:20]!r} in Windows-1252; if that is wrong, save it as UTF-8"
            warnings.warn(f"{source} {note}", FuzzrelWarning, stacklevel=2)
    if "\0" in text:
        raise ModelError(source, None, "is not a text file, or is damaged; save it as UTF-8 text")
    return re.sub(r"\r\r?\n?", "\n", text.lstrip("\ufeff").removesuffix("\x1a"))


def check_output(path: FilePath, *, inputs: Iterable[FilePath] = ()) -> None:
    """Refuse a place that cannot take an output file. Call it before long work, so that none is lost."""
    if os.path.isdir(path):
        raise ModelError(str(path), None, "is a folder; name a file to write")
    if not os.path.isdir(Path(path).parent):
        raise ModelError(str(path), None, "cannot be written, because its folder does not exist; create the folder")
    if os.path.exists(path) and any(os.path.exists(other) and os.path.samefile(path, other) for other in inputs):
        raise ModelError(str(path), None, "is an input of this run and would be overwritten; choose another name")
    if os.path.isfile(path) and not (os.access(path, os.W_OK) and os.stat(path).st_mode & 0o222):
        raise ModelError(str(path), None, "is read-only; allow writing to it, or choose another name")
    if os.path.isfile(path) or not os.path.exists(path):
        _try_folder(path)


def _try_folder(path: FilePath) -> None:
    """Write a byte beside a file, as only a trial tells of a full disk or of a share that is read-only."""
    target = Path(os.path.realpath(path))
    try:
        with contextlib.suppress(FileNotFoundError):
            target.stat()  # fails for a name that is too long
        with tempfile.TemporaryFile(dir=target.parent, buffering=0) as file:
            file.write(b"0")
    except (OSError, ValueError) as error:
        raise unwritable(path, error) from None


def unwritable(path: FilePath, error: Exception) -> ModelError:
    """Word the failure to write a file."""
    full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    fix = "make room, or choose another place" if full else "close it if it is open, or choose another place"
    return ModelError(str(path), None, f"cannot be written ({_reason(error)}); {fix}")


def write_atomically(path: FilePath, content: bytes | str, *, inputs: Iterable[FilePath] = ()) -> None:
    """Write a file so that an interruption leaves the old one, or none. No file of `inputs` is overwritten."""
    check_output(path, inputs=inputs)
    data = content.encode(errors="replace") if isinstance(content, str) else content
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device must not be replaced
            Path(path).write_bytes(data)
        else:
            _replace(Path(os.path.realpath(path)), data)
    except (OSError, ValueError) as error:
        raise unwritable(path, error) from None


def _replace(target: Path, data: bytes) -> None:
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with open(draft, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()
