"""NPZ, streamed, and with nothing in it that needs unpickling."""

import zipfile
from typing import IO

import numpy as np

from labctl.recordings.export.contents import Contents, small_arrays


def write_npz(file: IO[bytes], contents: Contents) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        for series in contents.series:
            shape = (
                (contents.samples,) if series.name == "time_s" else (contents.samples, len(series.columns))
            )
            with archive.open(f"{series.name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(
                    member, {"descr": series.dtype, "fortran_order": False, "shape": shape}
                )
                for piece in series.pieces():
                    member.write(piece.astype(series.dtype).tobytes())
        for name, array in small_arrays(contents).items():
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
