"""Model files as other programs write them."""

import struct
from io import BytesIO

import h5py
import numpy as np
import openpyxl
import scipy.io
import scipy.sparse as sp


def mat(variables, **options):
    scipy.io.savemat(stream := BytesIO(), variables, **options)
    return stream.getvalue()


def npz(variables):
    np.savez(stream := BytesIO(), **variables)
    return stream.getvalue()


def hdf5(variables, edit=None):
    """A version 7.3 MAT-file."""

    def put(group, name, value):
        kind = "double"
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, field in value.items():
                put(node, key, field)
        elif sp.issparse(value):
            node, value = group.create_group(name), sp.csc_array(value)
            node["data"], node["ir"], node["jc"] = value.data, value.indices, value.indptr
            node.attrs["MATLAB_sparse"] = value.shape[0]
        else:
            node = group.create_dataset(name, data=np.atleast_2d(value).T)
        node.attrs["MATLAB_class"] = np.bytes_(kind)

    with h5py.File(stream := BytesIO(), "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
        if edit:
            edit(file)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + stream.getvalue()[128:]


def octave_records(variables):
    for name, value in variables.items():
        yield f"# name: {name}\n"
        if isinstance(value, dict):
            yield f"# type: scalar struct\n# ndims: 2\n 1 1\n# length: {len(value)}\n"
            yield from octave_records(value)
        elif np.isscalar(value):
            yield f"# type: scalar\n{value}\n"
        else:
            size = "# rows: {}\n# columns: {}\n".format(*value.shape)
            if sp.issparse(value):
                yield f"# type: sparse matrix\n# nnz: {value.nnz}\n{size}"
                yield from (f"{i + 1} {j + 1} {x}\n" for i, j, x in zip(*sp.find(value), strict=True))
            else:
                yield f"# type: matrix\n{size}"
                yield from (" ".join(["", *map(str, row)]) + "\n" for row in value)
        yield "\n\n"


def octave(variables):
    return "".join(["# Created by Octave\n", *octave_records(variables)]).encode()


def workbook(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    book.save(stream := BytesIO())
    return stream.getvalue()


def element(kind, *parts):
    """An element of a version 5 MAT-file."""
    data = b"".join(parts)
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def variable(kind, shape, name, *parts):
    sizes = element(5, struct.pack("<ii", *shape)) if shape else b""
    return element(14, element(6, struct.pack("<II", kind, 0)), sizes, element(1, name), *parts)
