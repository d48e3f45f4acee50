"""Reading text in whatever encoding it was saved, and writing files all at once or not at all."""

from __future__ import annotations

import codecs
import os
import secrets
import shutil
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from statespace.errors import ModelError, did_you_mean, shown

PathLike: TypeAlias = str | os.PathLike[str]
MOST_BYTES = 200_000_000
PICTURES = (".svg", ".png", ".pdf")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


class MissingFile(ModelError, FileNotFoundError):
    """A file or folder that is not there."""


def extension(path: PathLike, known: Collection[str], action: str) -> str:
    """A path's extension in lower case, which must be one of those `known`."""
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"a path is wanted, not {shown(path)}.")
    suffix = Path(path).suffix.lower()
    if suffix not in known:
        raise ModelError(
            f"{path}: cannot {action} a file with the extension {suffix!r}."
            f"{did_you_mean(suffix, known)} There are {', '.join(known)}."
        )
    return suffix


def read_bytes(path: Path, most: int = MOST_BYTES) -> bytes:
    """A file's content, unless it is too large."""
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            content = b"" if size > most else file.read(size + 1 if size else most + 1)
    except FileNotFoundError:
        near = (other.name for other in path.parent.glob("*"))
        raise MissingFile(
            f"{path}: there is no such file.{did_you_mean(path.name, near)}"
        ) from None
    except (OSError, ValueError) as error:
        raise ModelError(
            f"{path}: it cannot be read: {getattr(error, 'strerror', error)}."
        ) from None
    if max(size, len(content)) > most:
        raise ModelError(f"{path}: it is larger than the limit of {most // 10**6:,} MB.")
    return content


def read_text(path: Path, most: int = MOST_BYTES) -> str:
    """UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ends, as composed Unicode."""
    content = read_bytes(path, most)
    encodings = [name for mark, name in _MARKS.items() if content.startswith(mark)][:1]
    if not encodings:
        even = content[:200:2].count(0)
        odd = content[1:200:2].count(0)
        wide = max(even, odd) > len(content[:200]) / 4
        encodings = ["utf-16-be" if even > odd else "utf-16-le"] if wide else ["utf-8", "cp1252"]
    for encoding in encodings:
        try:
            text = content.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
        except UnicodeDecodeError as error:
            line = content.count(b"\n", 0, error.start) + 1
            continue
        if "\0" not in text:
            return unicodedata.normalize("NFC", text.removesuffix("\x1a"))
        line = text.count("\n", 0, text.index("\0")) + 1
    raise ModelError(f"{path}, line {line}: this is not text in UTF-8, UTF-16 or Windows-1252.")


def require_folder(path: PathLike) -> None:
    """Refuse a path at which no file can be written."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise MissingFile(f"{path}: there is no folder {Path(path).parent}.")
    if target.is_dir():
        raise ModelError(f"{path}: it is a folder.")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `path` only if all goes well."""
    target = Path(path).resolve()
    require_folder(path)
    draft = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
    try:
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write(path: PathLike, content: str | bytes) -> None:
    """Write bytes, or text as UTF-8."""
    with replacing(path) as draft:
        draft.write_bytes(
            content.encode("utf-8", "replace") if isinstance(content, str) else content
        )
