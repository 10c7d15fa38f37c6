"""Writing a file whole or not at all, through any links, and with the permissions that it had."""

import errno
import os
import shutil
import stat
import sys
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ._paths import PathLike

# These name a file that the caller has open. Whoever opened it would not see another put in its place.
_DESCRIPTORS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")


def real_path(path: PathLike) -> Path:
    """Where a path leads, whether or not anything is there yet."""
    return Path(os.path.realpath(path))


def make_folder(path: Path) -> None:
    """Make a folder and its parents, also where a link leads to nothing yet."""
    real_path(path).mkdir(parents=True, exist_ok=True)


def copy_permissions(source: Path, target: Path) -> None:
    """Give a file another's mode and access lists, and its group and owner as far as that is allowed."""
    status = source.stat()
    if sys.platform != "win32":
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):
                os.chown(target, owner, group)
    with suppress(OSError):  # Some disks have no permissions to set.
        shutil.copystat(source, target)
        os.utime(target)


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Give a scratch path to write to, whose content `path` takes only if the block succeeds.

    A pipe, a device or a file with hard links cannot be replaced, so the finished content is copied into it.
    """
    try:
        status = os.stat(path)
    except FileNotFoundError:
        status = None
    if status and stat.S_ISDIR(status.st_mode):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), os.fspath(path))
    if status and (not stat.S_ISREG(status.st_mode) or os.path.abspath(path).startswith(_DESCRIPTORS)):
        with tempfile.TemporaryDirectory() as folder:
            yield (scratch := Path(folder, "content"))
            with open(scratch, "rb") as content, open(path, "ab") as stream:
                shutil.copyfileobj(content, stream)
        return
    target = real_path(path)
    make_folder(target.parent)
    # Forty letters take at most 160 of the 255 bytes that a name may have.
    scratch = target.with_name(f".{target.name[:40]}.{uuid.uuid4().hex[:8]}.part")
    try:
        # The file that is replaced may be private.
        scratch.touch(0o600 if status else 0o666, exist_ok=False)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    try:
        yield scratch
        if status and status.st_nlink > 1:
            _overwrite(target, scratch)
            return
        with open(scratch, "rb+") as file:
            os.fsync(file.fileno())
        with suppress(FileNotFoundError):
            copy_permissions(target, scratch)
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str | Iterable[str]) -> None:
    """Write UTF-8 text, or its pieces, atomically."""
    # A file's name that is not in UTF-8 reaches Python with lone surrogates, which UTF-8 cannot hold.
    errors = "backslashreplace"
    with atomic(path) as scratch, open(scratch, "w", encoding="utf-8", errors=errors, newline="\n") as file:
        file.writelines([text] if isinstance(text, str) else text)


def _overwrite(target: Path, source: Path) -> None:
    """Copy into a file. It is lengthened first, so that a full disk leaves it as it was."""
    size = target.stat().st_size
    with open(source, "rb") as content:
        try:
            with open(target, "ab") as file:
                content.seek(size)
                shutil.copyfileobj(content, file)
        except BaseException:
            os.truncate(target, size)
            raise
        with open(target, "rb+") as file:
            content.seek(0)
            shutil.copyfileobj(content, file)
            file.truncate()
            os.fsync(file.fileno())
