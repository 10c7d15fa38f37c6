"""Keeping other threads and processes out of a folder that is being written."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..errors import InputError
from ..files import make_folder

# The system's lock belongs to a whole process, which loses it on closing any descriptor of the file. So a second
# thread is turned away here, before it opens one. The keys are a process, and a folder's device and inode.
_claims: dict[tuple[int, int, int], object] = {}


@contextmanager
def exclusive(folder: Path, name: str, refusal: str, *, remove: bool = False) -> Iterator[None]:
    """Hold a folder by the lock file `name` within it, or raise ``InputError(refusal)``.

    The lock ends with the process, however that ends. With `remove`, its file is deleted afterwards, and so is
    the folder that holds the file, if that is then empty.
    """
    make_folder(folder)
    status, path = folder.stat(), folder / name
    key, mine = (os.getpid(), status.st_dev, status.st_ino), object()

    def release_claim() -> None:
        if _claims.get(key) is mine:
            del _claims[key]

    with ExitStack() as stack:
        stack.callback(release_claim)
        if _claims.setdefault(key, mine) is not mine:
            raise InputError(refusal)
        make_folder(path.parent)
        try:
            file = stack.enter_context(open(path, "ab"))
            # A file that is no longer at its path was another's lock a moment ago, and keeps nobody out.
            is_mine = not _is_locked(file.fileno()) and os.path.samestat(os.fstat(file.fileno()), path.stat())
        except FileNotFoundError:
            is_mine = False
        if not is_mine:
            raise InputError(refusal)
        try:
            yield
        finally:
            if remove:
                if sys.platform == "win32":  # There, an open file cannot be deleted.
                    file.close()
                with suppress(OSError):
                    path.unlink()
                    path.parent.rmdir()


def _is_locked(descriptor: int) -> bool:
    """Try for the system's lock. A disk without locks passes."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            # Unlike flock's, this lock does not live on in forked workers.
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno in (errno.EACCES, errno.EAGAIN)
    return False
