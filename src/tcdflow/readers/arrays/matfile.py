"""The variables of a MAT file of any version, as one flat mapping of arrays.

A struct's fields become `name.field`, a cell array's items `name{1}`, and text an array of
strings. What is neither numbers nor text (tables, objects, sparse matrices) is left out.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from tcdflow.readers import limits
from tcdflow.readers.arrays import hdf5

Variables = dict[str, NDArray[Any]]

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
_LEVEL_4_HEADER_BYTES = 20
_LEVEL_4_ITEM_BYTES = (8, 4, 4, 2, 2, 1)
_LEVEL_4_SPARSE = 2
_MAX_NAME_BYTES = 256
_MAX_DEPTH = 16

# Level 5, as MathWorks' "MAT-File Format" numbers its data types and array classes.
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17
_COMPLEX_FLAG = 0x800


def is_mat(head: bytes) -> bool:
    return _is_level_5(head) or _level_4_variable(head) is not None


def load(path: Path) -> Variables:
    with path.open("rb") as file:
        head = file.read(1024)
        if head[512:].startswith(hdf5.SIGNATURE):
            return _load_hdf(path)
        streams = _level_5_streams(path, file) if _is_level_5(head) else _level_4_streams(file)
        return {name: value for stream in streams for name, value in _load_stream(stream)}


def top_level_names(path: Path, head: bytes) -> set[str]:
    """Without reading any samples."""
    if head[512:].startswith(hdf5.SIGNATURE):
        import h5py

        with h5py.File(path, "r", locking=False) as file:
            return set(file)
    with path.open("rb") as file:
        if not _is_level_5(head):
            return {name for name, *_ in _level_4_variables(file)}
        from scipy.io import whosmat

        return {name for name, *_ in whosmat(file)}


def _is_level_5(head: bytes) -> bool:
    """Version 7.3 is HDF5 behind the same header."""
    return head.startswith(b"MATLAB") and head[126:128] in _BYTE_ORDERS


def _load_stream(stream: BinaryIO) -> Iterator[tuple[str, NDArray[Any]]]:
    from scipy.io import loadmat

    with warnings.catch_warnings(action="ignore"):
        loaded = loadmat(stream)
    for name, value in loaded.items():
        if not name.startswith("__"):
            yield from _flatten(name, value)


def _flatten(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    if type(value) is not np.ndarray or value.size == 0:
        return
    if value.dtype.names:
        for number, record in enumerate(value.ravel("F"), start=1):
            owner = name if value.size == 1 else f"{name}({number})"
            for field in value.dtype.names:
                yield from _flatten(f"{owner}.{field}", record[field])
    elif value.dtype == object:
        yield from _cells(name, [_flatten("", cell) for cell in value.ravel("F")])
    elif value.dtype.kind == "U":
        yield name, np.array([text.strip("\0 ") for text in value.ravel().tolist()])
    else:
        yield name, value


def _cells(
    name: str, cells: list[Iterator[tuple[str, NDArray[Any]]]]
) -> Iterator[tuple[str, NDArray[Any]]]:
    """A cell array of text is one array of strings, such as a matrix's labels."""
    contents = [dict(cell) for cell in cells]
    texts = [content.get("", np.array([0])) if content else np.array([""]) for content in contents]
    if all(text.dtype.kind == "U" for text in texts):
        yield name, np.array([text[0] for text in texts])
        return
    for number, content in enumerate(contents, start=1):
        yield from ((f"{name}{{{number}}}{rest}", value) for rest, value in content.items())


def _level_4_variable(head: bytes) -> tuple[str, int, bool] | None:
    """Name, size in bytes and sparseness of the variable that starts here, if one does."""
    if len(head) <= _LEVEL_4_HEADER_BYTES:
        return None
    for machine, order in enumerate("<>"):
        code, rows, columns, imaginary, name_bytes = struct.unpack_from(f"{order}5I", head)
        precision, kind = divmod(code - 1000 * machine, 10)
        name = head[_LEVEL_4_HEADER_BYTES:][:name_bytes].decode("latin-1")
        known = 0 <= precision < len(_LEVEL_4_ITEM_BYTES) and kind <= _LEVEL_4_SPARSE
        if known and imaginary <= 1 and name.endswith("\0") and name.rstrip("\0").isidentifier():
            data_bytes = rows * columns * (1 + imaginary) * _LEVEL_4_ITEM_BYTES[precision]
            size_bytes = _LEVEL_4_HEADER_BYTES + name_bytes + data_bytes
            return name.rstrip("\0"), size_bytes, kind == _LEVEL_4_SPARSE
    return None


def _level_4_variables(file: BinaryIO) -> Iterator[tuple[str, int, int]]:
    """Name, offset and size of each full matrix."""
    offset, end = 0, file.seek(0, io.SEEK_END)
    while offset < end:
        file.seek(offset)
        variable = _level_4_variable(file.read(_LEVEL_4_HEADER_BYTES + _MAX_NAME_BYTES))
        if variable is None or offset + variable[1] > end:
            raise EOFError("a variable is longer than the file")
        name, size_bytes, sparse = variable
        if not sparse:
            yield name, offset, size_bytes
        offset += size_bytes


def _level_4_streams(file: BinaryIO) -> Iterator[BinaryIO]:
    for _, offset, size_bytes in list(_level_4_variables(file)):
        file.seek(offset)
        yield io.BytesIO(file.read(size_bytes))


def _level_5_streams(path: Path, file: BinaryIO) -> Iterator[BinaryIO]:
    """Each variable as a file of its own, expanded within the limits and checked.

    SciPy believes every size and type that it reads: a wrong one can exhaust memory or end
    the process.
    """
    end = file.seek(0, io.SEEK_END)
    file.seek(0)
    header = file.read(_HEADER_BYTES)
    tag = struct.Struct(_BYTE_ORDERS[header[-2:]] + "II")
    expanded_bytes = 0
    while file.tell() < end:
        kind, size_bytes = tag.unpack(file.read(tag.size))
        if file.tell() + size_bytes > end:
            raise EOFError("a variable is longer than the file")
        content = file.read(size_bytes)
        if kind == _COMPRESSED:
            kind, size_bytes = tag.unpack(zlib.decompressobj().decompress(content, tag.size))
            expanded_bytes += size_bytes
            limits.check_expansion(path, end, expanded_bytes)
            inflater = zlib.decompressobj()
            content = inflater.decompress(content, tag.size + size_bytes + 1)[tag.size :]
            if len(content) != size_bytes or not inflater.eof:
                raise ValueError("a variable expands to another size than it states")
        _check_matrix(memoryview(content), tag, 0)
        yield io.BytesIO(b"".join((header, tag.pack(kind, size_bytes), content)))


def _elements(content: memoryview, tag: struct.Struct) -> Iterator[tuple[int, memoryview]]:
    offset = 0
    while offset < len(content):
        kind, size_bytes = tag.unpack_from(content, offset)
        start, following = offset + 8, offset + 8 + size_bytes + -size_bytes % 8
        if kind >> 16:  # up to four bytes are packed into the tag itself
            kind, size_bytes, start, following = kind & 0xFFFF, kind >> 16, offset + 4, offset + 8
        if start + size_bytes > min(following, len(content)):
            raise EOFError("an element is longer than its variable")
        yield kind, content[start : start + size_bytes]
        offset = following


def _check_matrix(content: memoryview, tag: struct.Struct, depth: int) -> None:
    """An array holds plain elements, then nested arrays, as many of each as its class needs."""
    elements = list(_elements(content, tag))
    if not elements:
        return
    flags, _ = tag.unpack(elements[0][1])
    its_class, parts = flags & 0xFF, 2 if flags & _COMPLEX_FLAG else 1
    count = 1
    if its_class != _OPAQUE:
        rows, columns, *more = np.frombuffer(elements[1][1], tag.format[0] + "u4").tolist()
        count = math.prod([rows, columns, *more])
    plain, nested = 3 + parts, 0
    if its_class in (_CELL, _FUNCTION):
        plain, nested = 3, count
    elif its_class in (_STRUCT, _OBJECT):
        plain = 5 if its_class == _STRUCT else 6
        (name_bytes,) = struct.unpack(tag.format[0] + "I", elements[plain - 2][1])
        nested = count * (len(elements[plain - 1][1]) // max(1, name_bytes))
    elif its_class == _OPAQUE:
        plain, nested = 4, 1
    elif its_class == _SPARSE:
        plain, count = 5 + parts, 0
    kinds = [kind for kind, _ in elements]
    sound = len(kinds) == plain + nested and count <= len(content) and depth <= _MAX_DEPTH
    if not (sound and set(kinds[:plain]) <= _PLAIN_TYPES and set(kinds[plain:]) <= {_MATRIX}):
        raise ValueError("an array does not hold what its class needs")
    for _, inner in elements[plain:]:
        _check_matrix(inner, tag, depth + 1)


def _load_hdf(path: Path) -> Variables:
    import h5py

    seen = set()

    def flatten(name: str, item: Any) -> Iterator[tuple[str, NDArray[Any]]]:
        if item.id in seen or {"MATLAB_empty", "MATLAB_sparse", "MATLAB_object_decode"} & {
            *item.attrs
        }:
            return
        seen.add(item.id)
        if isinstance(item, h5py.Group):
            for field in item:
                is_own = isinstance(item.get(field, getlink=True), h5py.HardLink)
                if is_own and not field.startswith("#"):
                    yield from flatten(f"{name}.{field}", item[field])
        elif h5py.check_ref_dtype(item.dtype) and _is_in_struct_array(item):
            owner, _, field = name.rpartition(".")  # a field of a struct array
            for number, each in enumerate(np.ravel(item[()]), start=1):
                yield from flatten(f"{owner}({number}).{field}", file[each])
        elif h5py.check_ref_dtype(item.dtype):
            yield from _cells(name, [flatten("", file[each]) for each in np.ravel(item[()])])
        else:
            yield from _flatten(name, _hdf_array(item))

    with hdf5.opened(path) as (file, _):
        return {name[1:]: value for name, value in flatten("", file["/"])}


def _is_in_struct_array(references: Any) -> bool:
    """A cell array is a list of references too, but has a class of its own."""
    return "MATLAB_class" in references.parent.attrs and "MATLAB_class" not in references.attrs


def _hdf_array(dataset: Any) -> NDArray[Any]:
    values = np.atleast_2d(dataset[()]).T
    if values.dtype.names == ("real", "imag"):
        return np.asarray(values["real"] + 1j * values["imag"])
    if hdf5.text_of(dataset.attrs.get("MATLAB_class", "")) == "char":
        return np.array(
            [row.astype("<u2").tobytes().decode("utf-16le", "replace") for row in values]
        )
    return values
