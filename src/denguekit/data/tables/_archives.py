"""Unpacking archives, within a limit that does not rest on what their headers say."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import PurePosixPath
from typing import IO, Any

from ..._checks import short_repr
from ...errors import InputError
from .._words import fold

MAX_BYTES = 300_000_000
MAX_MEMBERS = 1000
ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_PIECE = 1 << 22
_COMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_UNSUPPORTED = (b"7z\xbc\xaf\x27\x1c", b"Rar!\x1a\x07", b"\x28\xb5\x2f\xfd")  # the last is Zstandard
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError)
_DOCUMENTATION = re.compile(
    r"read.?me|meta.?da[dt]|licen[cs]|citation|codebook|di[ck]+[ct]?ionar|\bleia.?me|\bleeme|lisez.?moi"
    r"|\.(md|rst|pdf|docx?|odt|rtf|pptx?|html?|xml|json|ya?ml|png|jpe?g|gif|svg|py|r|sh[px]|prj|ini|db)$"
)

# Gives a file's content, or with a number only so many of its first bytes.
Member = Callable[..., bytes]


def is_archive(raw: bytes) -> bool:
    """Whether a file's first bytes are those of an archive or of compressed data."""
    compressed = any(re.match(mark, raw) for mark in _COMPRESSORS)
    return compressed or raw.startswith(ZIP + _UNSUPPORTED) or _is_tar(raw)


def _is_tar(raw: bytes) -> bool:
    return raw[257:263] in (b"ustar\0", b"ustar ") and b"\0" in raw[:100]


def archive_members(raw: bytes, place: str) -> dict[str, Member]:
    """The files of an archive that may hold a table, by name. The one file of a gzip has the name ""."""
    if raw.startswith(_UNSUPPORTED):
        raise InputError("7z, RAR and Zstandard archives cannot be read. Unpack it, or use zip.", place)
    if raw.startswith(ZIP):
        members = zip_members(raw, place)
    else:
        for mark, opened in _COMPRESSORS.items():
            if re.match(mark, raw[:20]):
                raw = _unpacked(partial(opened, io.BytesIO(raw)), place)
                break
        members = _tar_members(raw, place) if _is_tar(raw) else {"": lambda size=None: raw[:size]}
    names = [name for name in members if not _is_litter(PurePosixPath(name))]
    if not names:
        raise InputError("the archive holds no files. Check that it is the right one.", place)
    if len(names) > MAX_MEMBERS:
        raise InputError(f"more files than the limit of {MAX_MEMBERS:,}. Unpack the one you need.", place)
    return {name: members[name] for name in names}


def is_documentation(name: str) -> bool:
    """Whether a file's name is that of a readme, a licence or the like."""
    return bool(_DOCUMENTATION.search(fold(PurePosixPath(name).name)))


def _is_litter(path: PurePosixPath) -> bool:
    """Whether a file was left by an operating system or an editor."""
    return "__MACOSX" in path.parts or path.name.startswith((".", "~$"))


def zip_members(raw: bytes, place: str) -> dict[str, Member]:
    """Every file of a zip archive, by name."""
    with _damage_refused(place):
        archive = zipfile.ZipFile(io.BytesIO(raw))

    def content(member: zipfile.ZipInfo, size: int | None = None) -> bytes:
        name = short_repr(member.filename)
        if member.flag_bits & 1:
            raise InputError(f"{name} is encrypted. Unpack it with its password first.", place)
        # zipfile puts no bound on what one piece of bzip2 or LZMA expands to.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{name} is not compressed by zip's usual method. Unpack it first.", place)
        if member.file_size > MAX_BYTES and size is None:
            raise too_large(place)
        return _unpacked(partial(archive.open, member), place, size)

    files = {member.filename.replace("\\", "/"): member for member in archive.infolist()}
    return {name: partial(content, member) for name, member in files.items() if not name.endswith("/")}


def _tar_members(raw: bytes, place: str) -> dict[str, Member]:
    with _damage_refused(place):
        archive = tarfile.TarFile(fileobj=io.BytesIO(raw))
        files = [member for member in archive if member.isfile()]
    return {
        member.name.removeprefix("./"): partial(_unpacked, partial(archive.extractfile, member), place)
        for member in files
    }


def _unpacked(opened: Callable[[], Any], place: str, size: int | None = None) -> bytes:
    content = io.BytesIO()
    with _damage_refused(place), opened() as stream:
        if size is not None:
            return bytes(stream.read(size))
        while content.write(stream.read(_PIECE)):
            if content.tell() > MAX_BYTES:
                raise too_large(place)
    return content.getvalue()


def too_large(place: str) -> InputError:
    """The refusal of what expands past the limit."""
    limit = f"{MAX_BYTES / 1e6:g} MB"
    return InputError(f"unpacked, it is larger than the limit of {limit}. Keep only what you need.", place)


@contextmanager
def _damage_refused(place: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_DAMAGE, NotImplementedError, OverflowError) as error:
        problem = f"the file is damaged or cut short, and cannot be read ({error})"
        raise InputError(f"{problem}. Download or save it again.", place) from None
