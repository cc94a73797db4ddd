"""A grid of values, written as each program writes it. Every number keeps all its digits."""

import io
from pathlib import Path

import numpy as np


def joined(numbers, separator=" "):
    return separator.join(repr(float(each)) for each in numbers)


def lines(rows, separator=" "):
    return "".join(joined(row, separator) + "\n" for row in rows)


def points(axes, values):
    """x runs fastest."""
    return np.column_stack([each.ravel(order="F") for each in (*np.meshgrid(*axes, indexing="ij"), values)])


def matrix(axes, values, separator=",", corner="0"):
    x, y = axes
    return corner + separator + joined(x, separator) + "\n" + lines(np.column_stack([y, values.T]), separator)


def columns(axes, values, separator=" "):
    return lines(points(axes, values), separator)


def named_columns(axes, values, separator=","):
    """The value first, and the rows in no order."""
    rows = np.random.default_rng(0).permutation(points(axes, values))[:, ::-1]
    return (
        separator.join(["energy (meV)", *(f"{c} [nm]" for c in "xyz"[: len(axes)][::-1])])
        + "\n"
        + lines(rows, separator)
    )


def _comsol_heading(axes, values):
    return (
        f"% Model:              dot.mph\n% Date:               Mar 3 2024, 10:15\n% Dimension:          {len(axes)}\n"
        f"% Nodes:              {values.size}\n% Expressions:        1\n% Length unit:        nm\n"
    )


def comsol_spreadsheet(axes, values):
    labels = "       ".join([*"xyz"[: len(axes)], "E (meV) @ Vg=0.1, d=2"])
    return _comsol_heading(axes, values) + f"% {labels}\n" + columns(axes, values, "    ")


def comsol_grid(axes, values):
    rows = values.T.reshape(-1, len(axes[0]))
    return _comsol_heading(axes, values) + "% Grid\n" + lines(axes) + "% Data\n% E (meV)\n" + lines(rows)


def comsol_sections(axes, values):
    rows = points(axes, values)
    elements = "% Elements (triangles)\n1 2 3\n2 3 4\n"
    return (
        _comsol_heading(axes, values)
        + "% Coordinates\n"
        + lines(rows[:, :-1])
        + elements
        + "% Data (E)\n"
        + lines(rows[:, -1:])
    )


def avs(axes, values, binary=False):
    parts = [*axes, values.ravel(order="F")]
    head = f"# AVS/Express field file\nndim = {len(axes)}\n" + "".join(
        f"dim{n} = {len(a)}\n" for n, a in enumerate(axes, 1)
    )
    head += f"nspace = {len(axes)}\nveclen = 1\ndata = double\nfield = rectilinear\nlabel = energy[meV]\n"
    starts = np.cumsum([0, *map(len, axes)])
    skips = 1000 + 8 * starts if binary else head.count("\n") + len(parts) + starts
    for name, skip in zip([*(f"coord {n + 1}" for n in range(len(axes))), "variable 1"], skips, strict=True):
        head += f"{name} file=old.fld filetype={'binary' if binary else 'ascii'} skip={skip} offset=0 stride=1\n"
    numbers = np.concatenate(parts)
    return head.ljust(1000).encode() + numbers.astype("<f8").tobytes() if binary else head + lines(numbers[:, None])


def binary_avs(axes, values):
    return avs(axes, values, binary=True)


def vtk(axes, values):
    def array(name, numbers):
        return f'<DataArray type="Float64" Name="{name}" format="ascii">\n{joined(numbers)}\n</DataArray>\n'

    coordinates = "".join(array(name, axis) for name, axis in zip("XYZ", [*axes, [0.0]], strict=False))
    return (
        f'<VTKFile type="RectilinearGrid">\n<RectilinearGrid><Piece><Coordinates>\n{coordinates}</Coordinates>\n'
        f"<PointData>{array('energy[meV]', values.ravel(order='F'))}</PointData></Piece></RectilinearGrid></VTKFile>\n"
    )


def npz(axes, values):
    np.savez(file := io.BytesIO(), **dict(zip("xyz", axes, strict=False)), values=values)
    return file.getvalue()


def npy(axes, values):
    np.save(file := io.BytesIO(), points(axes, values))
    return file.getvalue()


IN_THREE_DIMENSIONS = [
    columns,
    named_columns,
    comsol_spreadsheet,
    comsol_grid,
    comsol_sections,
    avs,
    binary_avs,
    vtk,
    npz,
    npy,
]
EVERY = [matrix, *IN_THREE_DIMENSIONS]


def save(path, contents):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
    return path


def save_here(contents, name="well.dat"):
    return save(Path(name), contents)
