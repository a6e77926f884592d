"""Writing into folders that may hold other files: only what pylobster wrote is ever replaced."""

import hashlib
import json
import logging
import os
import re
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from functools import cached_property
from pathlib import Path, PurePath

import filelock

from pylobster.support.errors import InputError
from pylobster.support.files import is_checkpoint, is_scratch, write_bytes, write_text

CHECKPOINT, LOCK, RECORD = "checkpoint", ".pylobster.lock", ".pylobster.json"
Files = Mapping[str, str | bytes | memoryview]

_EDITABLE = (".csv", ".toml")
# The first release's pages have no generator tag, and are known by the start of their style.
_PAGE = re.compile(
    rb'<meta name="generator" content="pylobster'
    rb"|<style>\s+body \{ margin: 0; font: 15px/1.5 system-ui, sans-serif; color: #1c2430;"
)
_held: ContextVar[frozenset[Path]] = ContextVar("held", default=frozenset())
_log = logging.getLogger("pylobster")


def require_writable(folder: Path) -> None:
    """Make the folder, and refuse one that takes no new file."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot write in the folder {folder}: {error.strerror}") from None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Be the folder's only writer. The system lets go of the lock if the process dies."""
    if folder.resolve() in _held.get():
        yield
        return
    require_writable(folder)
    lock = filelock.FileLock(folder / LOCK, timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"{folder} is being written by another pylobster: wait for it to end, "
            "or choose another folder"
        ) from None
    except NotImplementedError:
        _log.warning("%s cannot be locked on this file system: let nothing else write it", folder)
    token = _held.set(_held.get() | {folder.resolve()})
    try:
        yield
    finally:
        _held.reset(token)
        with suppress(OSError):  # while it is held; Windows refuses, and removes it on release
            (folder / LOCK).unlink()
        lock.release()


@contextmanager
def claim(
    folder: Path | None, kind: str, others: Collection[str], overwrite: bool, resume: bool
) -> Iterator[None]:
    """Lock any folder for work of this `kind`. If it holds `others`, it is refused untouched."""
    if folder and overwrite and resume:
        raise InputError("give --overwrite or --resume, not both")
    if others:
        raise InputError(f"{folder} is not {kind} but holds {', '.join(others)}; choose another")
    with locked(folder) if folder else nullcontext():
        yield


def digest(content: str | bytes | memoryview) -> str:
    """SHA-256 of a text, whichever line endings a copy of it has been given."""
    raw = content.encode() if isinstance(content, str) else bytes(content)
    return hashlib.sha256(raw.replace(b"\r\n", b"\n")).hexdigest()


class Folder:
    """A folder with a record of the files that pylobster wrote in it, named as `inputs/catch.csv`.

    A table or assessment file that has been edited since is the user's. `unrecorded` lists
    pylobster's files in a folder that has no record. With `record` false, none is saved or read.
    """

    def __init__(
        self, path: Path, unrecorded: Callable[[Path], Iterable[str]], record: bool = True
    ) -> None:
        self.path, self._unrecorded, self._keeps_record = path, unrecorded, record

    def owns(self, name: str) -> bool:
        path = self.path / name
        if name not in self._record or not path.is_file():
            return False
        return not name.endswith(_EDITABLE) or digest(path.read_bytes()) in self._record[name]

    def check(self, names: Iterable[str]) -> None:
        """Refuse unless all of these can be written without harm to anything else."""
        names = list(names)
        foreign = [n for n in names if os.path.lexists(self.path / n) and not self.owns(n)]
        if foreign:
            raise InputError(
                f"{self.path} holds files that would be lost, as pylobster did not write them or "
                f"they have been edited since: {', '.join(foreign)}. Move them, or choose another "
                "folder"
            )
        for parent in {self.path / above for name in names for above in PurePath(name).parents}:
            if parent.exists():
                require_writable(parent)

    def write(self, files: Files) -> None:
        """Write the files in order. They are recorded first, so a crash leaves none unknown."""
        self.check(files)
        for name, content in files.items():
            known = self._record.setdefault(name, [])
            if name.endswith(_EDITABLE) and (new := digest(content)) not in known:
                known.append(new)
        self._save_record()
        for name, content in files.items():
            write_bytes(self.path / name, content.encode() if isinstance(content, str) else content)

    def clear(self, under: str = "", keep: Collection[str] = ()) -> None:
        """Remove pylobster's files whose names start with `under`, and folders left empty."""
        for name in [name for name in self._record if name.startswith(under) and name not in keep]:
            if self.owns(name):
                (self.path / name).unlink()
                prune((self.path / name).parent, self.path)
            elif (self.path / name).exists():
                _log.warning("Left in place, as it has been edited: %s", self.path / name)
            del self._record[name]
        self._save_record()

    @cached_property
    def _record(self) -> dict[str, list[str]]:
        """The digests that each file may have."""
        with suppress(OSError, ValueError, AttributeError, TypeError):
            if self._keeps_record:
                saved = json.loads((self.path / RECORD).read_bytes())
                return {name: list(known) for name, known in saved.items() if _is_inside(name)}
        names = filter(_is_inside, self._unrecorded(self.path))
        return {
            name: [digest(path.read_bytes())] if name.endswith(_EDITABLE) else []
            for name in names
            if (path := self.path / name).is_file()
        }

    def _save_record(self) -> None:
        if self._keeps_record:
            write_text(self.path / RECORD, json.dumps(self._record, indent=1) + "\n")


def clear_checkpoints(top: Path, part: str = "") -> None:
    """Remove the checkpoints of a run or evaluation, or of one `part` of its work."""
    home = top / CHECKPOINT / part
    for path in sorted([home, *home.rglob("*")], reverse=True):
        if is_checkpoint(path):
            path.unlink()
        elif path.is_dir():
            prune(path, top)


def prune(folder: Path, top: Path) -> None:
    """Remove `folder`, and those between it and `top`, if only half-written files are left."""
    with suppress(OSError):
        while folder != top:
            for path in filter(is_scratch, list(folder.iterdir())):
                path.unlink()
            folder.rmdir()
            folder = folder.parent


def is_page(path: Path) -> bool:
    """Whether the file is a report, or another page like one, that pylobster wrote."""
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        head = stream.read(20_000)
    return head.startswith(b"<!doctype html>") and bool(_PAGE.search(head))


def check_page(path: Path) -> None:
    """Refuse a place for a page unless it is free, an empty file, or one of pylobster's pages."""
    if os.path.lexists(path) and not (
        is_page(path) or (path.is_file() and not path.stat().st_size)
    ):
        raise InputError(
            f"{path} is not a page that pylobster wrote, so it is not replaced: "
            "move it, or choose another name"
        )
    require_writable(path.parent)


def write_page(path: Path, html: str) -> None:
    check_page(path)
    write_text(path, html)


def _is_inside(name: str) -> bool:
    return not PurePath(name).anchor and ".." not in PurePath(name).parts
