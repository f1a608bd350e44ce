"""Write the binary fixtures in this folder, with SciPy, NumPy and h5py as independent writers."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy import io, sparse
from scipy.io.matlab import MatlabObject

HERE = Path(__file__).parent
A = np.array([[-1.0, 2.0], [0.0, -3.0]])
B = np.array([[0.0], [1.0]])
C = np.array([[4.0, 5.0]])
WIDE = np.array([[1, 2, 3], [4, 0, -6]])
MODEL = {"A": A, "B": B, "C": C}


def cell(*items: object) -> Any:
    array = np.empty((1, len(items)), dtype=object)
    for index, item in enumerate(items):
        array[0, index] = item
    return array


def old_object(name: str, **fields: object) -> Any:
    record = np.empty((1, 1), dtype=[(key, object) for key in fields])
    for key, value in fields.items():
        record[key][0, 0] = value
    return MatlabObject(record, name)


def write_mat() -> None:
    variables = {
        "wide": WIDE.astype(float),
        "small": WIDE.astype(np.int8),
        "single": WIDE.astype(np.float32),
        "thin": sparse.csc_matrix(WIDE.astype(float)),
        "pages": np.stack([WIDE * 0, WIDE], axis=2),
        "nest": {"list": cell("text", WIDE)},
        "complex": WIDE * 1j,
        "holes": np.array([[1.0, np.nan]]),
        "plant": MODEL,
        "descriptor": {"A": 2 * A, "B": 2 * B, "C": C, "E": 2 * np.eye(2)},
        "singular": MODEL | {"E": np.ones((2, 2))},
        "discrete": MODEL | {"Ts": 0.1},
        "delayed": MODEL | {"InputDelay": 0.5},
        "fraction": {"num": [5.0, 13.0], "den": [1.0, 4.0, 3.0]},
        "object": old_object("ss", a=A, b=B, c=C, d=0.0, Ts=0.0),
        "sampled": old_object("ss", a=A, b=B, c=C, d=0.0, Ts=-1.0),
        "minutes": old_object("ss", a=A, b=B, c=C, d=0.0, Ts=0.0, TimeUnit="minutes"),
    }
    io.savemat(HERE / "v5.mat", variables)
    io.savemat(HERE / "v7.mat", variables, do_compression=True)
    deep = cell(1.0)
    for _ in range(40):
        deep = cell(deep)
    io.savemat(HERE / "deep.mat", {"deep": deep, "after": 2.0}, do_compression=True)


def write_forms() -> None:
    """Factored, delayed and generalised plants."""
    blocks = {"A": A, "B1": np.eye(2), "B2": B, "C1": 2 * np.eye(2), "C2": C}
    blocks |= {"D12": B, "D21": B.T}
    roots = {"z": -3.0, "p": np.array([-1 + 2j, -1 - 2j]), "k": 2.0}
    lags = {"num": cell(1.0, 2.0), "den": cell([1.0, 1.0], [1.0, 2.0])}
    variables = {
        "roots": roots,
        "zpk": old_object("zpk", z=cell(-3.0), p=cell(roots["p"]), k=2.0, Ts=0.0),
        "unpaired": roots | {"p": np.array([-1 + 2j, -1 - 3j])},
        "paths": old_object("tf", **lags, Ts=0.0, ioDelay=[0.5, 2.0], OutputDelay=1.0),
        "late": MODEL | {"Ts": 0.1, "InputDelay": 2.0, "OutputDelay": 1.0},
        "fractional": MODEL | {"Ts": 0.1, "InputDelay": 0.5},
        "internal": MODEL | {"InternalDelay": 1.0},
        "blocks": blocks,
        "sampled_blocks": blocks | {"Ts": 0.1},
        "lower_case": {name.lower(): value for name, value in blocks.items()},
        "underscores": {name.replace("D", "D_"): x for name, x in blocks.items()},
        "late_blocks": blocks | {"InputDelay": 1.0},
    }
    io.savemat(HERE / "forms.mat", variables, do_compression=True)
    library = {k: v for k, v in blocks.items() if k not in ("B2", "C2")}
    io.savemat(HERE / "library.mat", library | {"B": B, "C": C, "nx": 2})
    np.savez(HERE / "blocks.npz", **blocks, dt=True)


def write_hdf5() -> None:
    def put(group: Any, name: str, value: Any, kind: str = "double") -> Any:
        dataset = group.create_dataset(name, data=value.T, compression="gzip")
        dataset.attrs["MATLAB_class"] = np.bytes_(kind)
        return dataset

    path = HERE / "v7.3.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        put(file, "wide", WIDE.astype(float))
        put(file, "small", WIDE.astype(np.int8), "int8")
        thin, packed = file.create_group("thin"), sparse.csc_matrix(WIDE.astype(float))
        thin.attrs["MATLAB_sparse"] = np.uint64(2)
        thin["data"], thin["ir"], thin["jc"] = (
            packed.data,
            packed.indices,
            packed.indptr,
        )
        member = put(file.create_group("#refs#"), "a", WIDE.astype(float)).ref
        put(
            file.create_group("nest"),
            "list",
            np.array([[member] * 2], h5py.ref_dtype),
            "cell",
        )
        plant = file.create_group("plant")
        for name, matrix in MODEL.items():
            put(plant, name, matrix)
    with h5py.File(HERE / "contiguous.mat", "w", userblock_size=512) as file:
        file["wide"] = WIDE.T.astype(float)
    for written in (path, HERE / "contiguous.mat"):
        with written.open("r+b") as raw:
            raw.write(b"MATLAB 7.3 MAT-file".ljust(116) + bytes(8) + b"\x00\x02IM")


def write_numpy() -> None:
    np.save(HERE / "rows.npy", WIDE.astype(float))
    np.save(HERE / "columns.npy", np.asfortranarray(WIDE.astype(">i2")))
    np.savez(HERE / "plant.npz", A=A, B=B.ravel(), C=C.ravel(), D=0)
    np.savez_compressed(HERE / "packed.npz", wide=WIDE, pickled=np.array([None]))
    np.savez(HERE / "discrete.npz", A=A, B=B, C=C, dt=True)
    np.savez(HERE / "continuous.npz", A=A, B=B, C=C, dt=np.array(None))
    for layout in ("csr", "csc", "coo"):
        sparse.save_npz(
            HERE / f"{layout}.npz", sparse.coo_matrix(WIDE).asformat(layout)
        )


if __name__ == "__main__":
    write_mat()
    write_forms()
    write_hdf5()
    write_numpy()
