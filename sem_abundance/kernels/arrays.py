"""The kinds of array that a loop takes: their type and number of axes. All are C-contiguous."""

from typing import Annotated

from numba import types

from sem_abundance._types import Array

Float = Annotated[float, types.float64]
Floats1 = Annotated[Array, types.float64[::1]]
Floats2 = Annotated[Array, types.float64[:, ::1]]
Floats3 = Annotated[Array, types.float64[:, :, ::1]]
Floats4 = Annotated[Array, types.float64[:, :, :, ::1]]
Int = Annotated[int, types.int64]
Ints1 = Annotated[Array, types.int64[::1]]
Ints2 = Annotated[Array, types.int64[:, ::1]]
Ints3 = Annotated[Array, types.int64[:, :, ::1]]
Flags2 = Annotated[Array, types.boolean[:, ::1]]
