"""Bounded reads and atomic writes of files and zips."""

import io
import os
import uuid
import zipfile
from collections.abc import Mapping
from pathlib import Path, PurePosixPath

import platformdirs

from slera_core import limits
from slera_core.errors import InputError, SleraError, refuse

PathLike = str | os.PathLike[str]


def cache_folder() -> Path:
    """Compiled kernels and downloads. Deleting it loses only time."""
    return Path(os.environ.get("SLERA_CACHE") or platformdirs.user_cache_dir("slera"))


def check_file(path: Path, limit: int = limits.FILE_BYTES) -> None:
    """Refuse a path that is not a file, or is too large."""
    if not os.path.isfile(path):
        raise refuse(str(path), "there is no such file", "Check the path")
    limits.check_limit(path.name, path.stat().st_size, limit, "bytes", "Cut the file down to the area you need")


def read_bytes(path: Path) -> bytes:
    check_file(path)
    try:
        return path.read_bytes()
    except OSError as error:
        raise refuse(str(path), f"it cannot be read ({error.strerror})", "Check its permissions") from error


def unzip(data: bytes, name: str) -> dict[str, bytes]:
    """A zip's files by their inner paths. Nothing is written to disk."""
    limits.check_limit(name, len(data), limits.FILE_BYTES, "bytes", "Use a smaller file")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            limits.check_limit(name, len(members), limits.ZIP_MEMBERS, "files", "Zip only the files needed")
            size = sum(member.file_size for member in members)
            limits.check_limit(name, size, limits.UNZIPPED_BYTES, "unzipped bytes", "Zip only the files needed")
            files = {}
            for member in members:
                inner = PurePosixPath(member.filename.replace("\\", "/"))
                if inner.is_absolute() or ".." in inner.parts or ":" in str(inner):
                    raise refuse(name, f"the member {member.filename!r} points outside the zip", "Zip the folder again")
                if "__MACOSX" not in inner.parts and not inner.name.startswith("."):
                    with archive.open(member) as stream:
                        files[str(inner)] = stream.read(member.file_size + 1)
            return files
    except InputError:
        raise
    except Exception as error:  # zipfile passes on whatever its decompressors raise
        raise refuse(
            name, "it is not a zip, or is damaged, cut short or encrypted", "Copy or upload the whole file again"
        ) from error


def zipped(files: Mapping[str, bytes]) -> bytes:
    """The files as a zip, with fixed dates so that equal content gives equal bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in files.items():
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o644 << 16
            archive.writestr(member, data, zipfile.ZIP_DEFLATED, compresslevel=3)
    return buffer.getvalue()


def write_atomically(files: Mapping[Path, bytes]) -> None:
    """Write every file in full before any replaces its older self, so a full disk loses nothing."""
    drafts = {path: path.parent / f".{uuid.uuid4().hex}.part" for path in files}
    try:
        for path, data in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with drafts[path].open("wb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
        for path, draft in drafts.items():
            os.replace(draft, path)
    except OSError as error:
        raise SleraError(
            f"Could not save {path}: {error.strerror}. Any earlier copy of it is untouched. "
            "Free some space, close the file in other programs, or choose another place."
        ) from error
    finally:
        for draft in drafts.values():
            if os.path.exists(draft):
                draft.unlink()
