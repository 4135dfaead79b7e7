"""From a path to the plain files in it: folders, zip archives and compression."""

import bz2
import gzip
import lzma
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import IO, Any

import pyarrow as pa

from monitor.errors import RiskmonError
from monitor.files.notes import Note, Report

MAX_BYTES = 32 * 2**30
MAX_MEMBERS = 100_000
# Bars pack about 5 to 1, and 40 to 1 when flat. Small files may pack as they like.
MAX_PACKING_RATIO = 200
_ALWAYS_UNPACKED_BYTES = 64 * 2**20
_MAX_NESTING = 3
_OPEN_FILES = Path("/proc/self/fd")

_COMPRESSIONS: dict[bytes, tuple[str, Callable[[Path], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh": ("bzip2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
    b"\x28\xb5\x2f\xfd": ("zstd", lambda path: pa.input_stream(path, compression="zstd")),
}
SUFFIXES = frozenset(
    {".csv", ".tsv", ".txt", ".json", ".jsonl", ".ndjson", ".parquet", ".pq", ".xlsx"}
    | {".arrow", ".arrows", ".feather", ".ipc", ".gz", ".bz2", ".xz", ".zst", ".zstd", ".zip"}
)
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


@dataclass(frozen=True)
class Document:
    """A plain file at `path`. The user knows it as `name`, and it came out of `packing`."""

    path: Path
    name: PurePath
    packing: tuple[str, ...] = ()

    def head(self, size: int) -> bytes:
        with self.path.open("rb") as file:
            return file.read(size)


def documents(path: Path, report: Report) -> Iterator[Document]:
    """The files at `path`, by name. An unpacked one is deleted when the next is asked for."""
    if not path.is_dir():
        yield from _file(path, report)
        return
    names = sorted(str(file.relative_to(path)) for file in path.rglob("*") if not file.is_dir())
    for name in _data_files(names, path, report):
        yield from _file(path / name, report)


@contextmanager
def scratch_path() -> Iterator[Path]:
    """A place for one temporary file."""
    if _OPEN_FILES.is_dir():  # a file without a name cannot be left behind, however we end
        with tempfile.TemporaryFile(prefix="riskmon-") as file:
            yield _OPEN_FILES / str(file.fileno())
    else:
        with tempfile.TemporaryDirectory(prefix="riskmon-") as folder:
            yield Path(folder, "data")


def check_size(name: object, size: int, limit: int, what: str = "a file") -> None:
    if size > limit:
        raise RiskmonError(
            f"{name} holds over {limit / 2**20:,.0f} MiB, the limit for {what}; "
            "split it, or save it as Parquet"
        )


def _file(path: Path, report: Report) -> Iterator[Document]:
    if not path.exists():
        raise RiskmonError(f"{path} does not exist; check the path")
    if path.is_file():
        size = path.stat().st_size
        check_size(path, size, MAX_BYTES)
        yield from _Unpacker(path, size, report).open(Document(path, path))
        return
    # A pipe can be read only once. A buffered read would hold a signal back until it is full.
    with path.open("rb", buffering=0) as pipe, scratch_path() as copy:
        size = _Unpacker(path, MAX_BYTES, report).copy(pipe, copy)
        yield from _Unpacker(path, size, report).open(Document(copy, path))


def _data_files(names: list[str], holder: PurePath, report: Report) -> list[str]:
    """Those of a folder's or an archive's files that may hold a table."""
    visible = [
        name
        for name in names
        if not any(part.startswith((".", "~$", "__MACOSX")) for part in PurePath(name).parts)
    ]
    wanted = [
        name
        for name in visible
        if PurePath(name).suffix.lower() in SUFFIXES
        and PurePath(name).stem.lower() not in ("readme", "license")
    ]
    if not wanted:
        raise RiskmonError(f"{holder} holds no CSV, JSON, Parquet or xlsx file; check the path")
    if others := sorted(set(visible) - set(wanted)):
        report(Note(f"{holder}: passed over {len(others):,} of its files, such as {others[0]}"))
    return wanted


class _Unpacker:
    """Unpacks one file of the user's, within one allowance for all that is nested in it."""

    def __init__(self, name: PurePath, size: int, report: Report) -> None:
        self._name = name
        self._report = report
        self._allowance = min(MAX_BYTES, max(_ALWAYS_UNPACKED_BYTES, size * MAX_PACKING_RATIO))
        self._unpacked = 0

    def open(self, document: Document) -> Iterator[Document]:
        if len(document.packing) > _MAX_NESTING:
            raise RiskmonError(f"{self._name} is packed over {_MAX_NESTING} times; unpack it first")
        head = document.head(8)
        for magic, (method, opener) in _COMPRESSIONS.items():
            if head.startswith(magic):
                with opener(document.path) as packed:
                    yield from self._unpack(packed, document, method)
                return
        if head.startswith(b"PK\x03\x04"):
            yield from self._members(document)
        else:
            yield document

    def copy(self, stream: IO[bytes], target: Path) -> int:
        with target.open("wb") as file:
            while block := self._read(stream):
                self._unpacked += len(block)
                self._check(self._unpacked)
                file.write(block)
            return file.tell()

    def _members(self, document: Document) -> Iterator[Document]:
        try:
            archive = zipfile.ZipFile(document.path)
        except _DAMAGE as error:
            raise self._damaged(error) from None
        with archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            if len(members) > MAX_MEMBERS:
                raise RiskmonError(f"{self._name} holds over {MAX_MEMBERS:,} files; split it")
            self._check(self._unpacked + sum(member.file_size for member in members))
            names = sorted(member.filename for member in members)
            if "xl/workbook.xml" in names:
                yield document
                return
            for name in _data_files(names, document.name, self._report):
                try:
                    packed = archive.open(name)
                except (RuntimeError, *_DAMAGE) as error:  # a password, or a rare method
                    raise RiskmonError(
                        f"cannot unpack {self._name} ({error}); unpack it yourself"
                    ) from None
                with packed:
                    member = replace(document, name=document.name / name.lstrip("/"))
                    yield from self._unpack(packed, member, "zip")

    def _unpack(self, packed: IO[bytes], document: Document, method: str) -> Iterator[Document]:
        with scratch_path() as plain:
            self.copy(packed, plain)
            yield from self.open(Document(plain, document.name, (*document.packing, method)))

    def _read(self, stream: IO[bytes]) -> bytes:
        try:
            return stream.read(2**20)
        except _DAMAGE as error:
            raise self._damaged(error) from None

    def _check(self, size: int) -> None:
        if size > self._allowance:
            raise RiskmonError(
                f"{self._name} unpacks to over {self._allowance / 2**20:,.0f} MiB, the limit for "
                "a file of its size; if it does hold bars, unpack or split it yourself"
            )

    def _damaged(self, error: Exception) -> RiskmonError:
        return RiskmonError(f"{self._name} is damaged or cut short ({error}); fetch it again")
