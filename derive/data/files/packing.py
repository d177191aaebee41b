"""The limit on a file's unpacked size, and unpacking within it."""

import io
import re
import zlib
from dataclasses import dataclass
from importlib import import_module
from typing import IO, Any

from derive.data.files.names import listing
from derive.errors import DataError

MAX_SIZE = "2GB"

_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_PACKERS = {rb"\x1f\x8b": "gzip", rb"BZh\d1AY&SY": "bz2", rb"\xfd7zXZ\x00": "lzma"}
_TAR = rb"(?s).{257}ustar(\x0000|  \x00)"
_PIECE = 1 << 22
_KEPT = 1 << 27  # bytes held before it is known that the whole is within the limit
_BEYOND_ANY_TABLE = 200  # to one: a stream that packs so well will go on as it began
# A workbook takes several times the memory of its XML, and each cell is an object.
_XML_WEIGHT, _CELL_BYTES = 4, 64


@dataclass(frozen=True)
class Limit:
    size: float
    source: str

    @classmethod
    def of(cls, given: Any, source: str) -> "Limit":
        text = str(MAX_SIZE if given is None else given).strip().lower()
        found = re.fullmatch(r"(inf|\d+\.?\d*(?:e\+?\d+)?) ?([kmgt]?)i?b?", text)
        if not found or not float(found[1]):
            raise DataError(
                f"the limit on size cannot be {given!r}. Give bytes, or a size such as 8GB."
            )
        return cls(float(found[1]) * _UNITS[found[2]], source)

    def check(self, size: float, how: str = "it comes to") -> None:
        if size > self.size:
            raise DataError(
                f"unpacked, {how} {_shown(size)}, and the limit is {_shown(self.size)}, since a "
                "file is held in memory whole. If there is room, raise it, as in --max-size "
                f"{_shown(2 * size).replace(' ', '')} (in Python, read_table(..., max_size=)). "
                "For data larger than memory, pass model.fit a Dask DataFrame.",
                place=self.source,
            )

    def check_cells(self, cells: int) -> None:
        self.check(cells * _CELL_BYTES, "its cells come to")

    def read(self, stream: IO[Any]) -> Any:
        """All of a stream whose length is unknown."""
        pieces, size = [stream.read(_PIECE)], 0
        while pieces[-1]:
            self.check(size := size + len(pieces[-1]), "it comes to at least")
            pieces.append(stream.read(_PIECE))
        return pieces[0][:0].join(pieces)

    def unpacked(self, data: bytes) -> bytes:
        """`data` as they are, unless gzip, bzip2 or xz packed them, or zip or tar one file."""
        data = self._inflated(data)
        return self._out_of_tar(data) if re.match(_TAR, data) else data

    def _out_of_tar(self, data: bytes) -> bytes:
        import tarfile

        try:
            with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
                files = [f for f in archive if f.isfile() and not re.search(r"(^|/)\._", f.name)]
                if len(files) != 1 or (stream := archive.extractfile(files[0])) is None:
                    raise DataError(
                        f"this tar archive holds {len(files)} files. Unpack it, and give one.",
                        place=self.source,
                    )
                self.check(files[0].size)
                return stream.read()
        except tarfile.TarError as error:
            raise OSError(str(error)) from None

    def _inflated(self, data: bytes) -> bytes:
        if data.startswith(b"PK\x03\x04"):
            return self._only_member(data)
        name = next((name for start, name in _PACKERS.items() if re.match(start, data)), None)
        if name is None:
            return data
        packer, packed = import_module(name), io.BytesIO(data)
        pieces, size = [], 0
        try:
            with packer.open(packed) as stream:
                while piece := stream.read(_PIECE):
                    size += len(piece)
                    if size <= _KEPT:
                        pieces.append(piece)
                    elif size > _BEYOND_ANY_TABLE * packed.tell():
                        self.check(size * len(data) / packed.tell(), "it would come to about")
                    self.check(size, "it comes to at least")
            return b"".join(pieces) if size <= _KEPT else packer.decompress(data)
        except (zlib.error, getattr(packer, "LZMAError", zlib.error)) as error:
            raise OSError(str(error)) from None

    def _only_member(self, data: bytes) -> bytes:
        import zipfile

        try:
            archive = zipfile.ZipFile(io.BytesIO(data))
            files = [f for f in archive.infolist() if not re.search(r"/$|^__MACOSX/", f.filename)]
            names = [each.filename for each in files]
            if not names or any(name.endswith(".xml") for name in names):  # a workbook's parts
                return data
            if len(names) > 1:
                raise DataError(
                    f"this zip archive holds several files: {listing(names)}. Unpack it, and give "
                    "the one with the data.",
                    place=self.source,
                )
            self.check(files[0].file_size)
            with archive.open(files[0]) as stream:
                return self.read(stream)
        except (zipfile.BadZipFile, RuntimeError, zlib.error):  # the workbook's reader says so
            return data

    def check_archive(self, data: bytes) -> list[str]:
        """The names of a zip archive's members. None can unpack to more than it declares."""
        import zipfile

        try:
            members = zipfile.ZipFile(io.BytesIO(data)).infolist()
        except (zipfile.BadZipFile, ValueError, NotImplementedError):
            return []
        self.check(_XML_WEIGHT * sum(each.file_size for each in members), "it would take about")
        return [each.filename for each in members]

    def check_parquet(self, data: bytes) -> None:
        import pyarrow as pa
        from pyarrow import parquet

        try:
            facts = parquet.read_metadata(pa.BufferReader(data))
            groups = [facts.row_group(at) for at in range(facts.num_row_groups)]
            chunks = [group.column(at) for group in groups for at in range(group.num_columns)]
            size = sum(max(each.total_uncompressed_size, 8 * each.num_values) for each in chunks)
            self.check(size)
            # A long text is stored once, however many rows repeat it.
            texts = {each.path_in_schema for each in chunks if each.physical_type == "BYTE_ARRAY"}
            if sum(each.total_uncompressed_size * each.num_values for each in chunks) > self.size:
                stored = parquet.ParquetFile(pa.BufferReader(data), read_dictionary=list(texts))
                self.check(size + _text_bytes(stored.read(list(texts))))
        except (pa.ArrowException, OSError):
            return  # the reader says what is wrong with it


def _text_bytes(stored: Any) -> int:
    import pyarrow as pa
    import pyarrow.compute as pc

    columns = [each for each in stored.columns if pa.types.is_dictionary(each.type)]
    chunks = [chunk for column in columns for chunk in column.chunks]
    return sum(pc.sum(pc.binary_length(c.dictionary).take(c.indices)).as_py() or 0 for c in chunks)


def _shown(size: float) -> str:
    unit = next((u for u in "tgmk" if size >= _UNITS[u]), "")
    return f"{float(f'{size / _UNITS[unit]:.3g}'):g} {unit.upper()}B"
