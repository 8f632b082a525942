"""The fast transform between a field and the coefficients of its modes."""

from typing import Any

import numpy as np

from ..compiler.threads import pool
from ..frontend.imports import imported
from .forks import delaying_forks
from .grid import Grid

_THREADED_SIZE = 2**17
_SHORT_SIZE = 2**11  # up to here the cost of a call matters most, and in one dimension NumPy's is less than SciPy's


class Transform:
    """Fourier, cosine or sine transforms along each axis, for fields of the type and about the size of `field`.

    Real fields have the half layout and complex ones the full layout. Coefficients are C-ordered, and are scaled
    so that the constant mode's is the mean.
    """

    def __init__(self, grid: Grid, field: np.ndarray) -> None:
        self._periodic, self._even, self._odd = (grid.axes_with(kind) for kind in ("periodic", "even", "odd"))
        self._shape, self._dtype, self._complex_dtype = grid.shape, field.dtype, np.result_type(field, np.complex64)
        self._real = field.dtype.kind != "c"
        self._short = grid.boundary == ("periodic",) and field.size <= _SHORT_SIZE
        self._threaded = field.size >= _THREADED_SIZE

    def _options(self) -> dict[str, Any]:
        return {"norm": "forward", "workers": pool.limit() if self._threaded else 1}

    def forward(self, field: np.ndarray) -> np.ndarray:
        """The coefficients, in a new array."""
        if self._short:  # NumPy 1 returns double precision whatever it is given
            coefficients = (np.fft.rfft if self._real else np.fft.fft)(field, norm="forward")
            return np.ascontiguousarray(coefficients, self._complex_dtype)
        fft = imported("scipy.fft")
        values, options = field, self._options()
        fourier = fft.rfftn if self._real else fft.fftn
        for transform, axes in (fft.dctn, self._even), (fft.dstn, self._odd), (fourier, self._periodic):
            if axes:
                with delaying_forks():
                    values = transform(values, axes=axes, overwrite_x=values is not field, **options)
        return np.ascontiguousarray(values)

    def inverse(self, coefficients: np.ndarray) -> np.ndarray:
        """The field. This destroys `coefficients`."""
        if self._short:
            field = (np.fft.irfft if self._real else np.fft.ifft)(coefficients, self._shape[0], norm="forward")
            return field.astype(self._dtype, copy=False)
        fft = imported("scipy.fft")
        values, options = coefficients, {"overwrite_x": True, **self._options()}
        with delaying_forks():
            if self._real and self._periodic:
                *others, halved = self._periodic
                if others:  # irfftn would do this step in a copy
                    values = fft.ifftn(values, axes=others, **options)
                values = fft.irfft(values, self._shape[halved], halved, **options)
            elif self._periodic:
                values = fft.ifftn(values, axes=self._periodic, **options)
            for transform, axes in (fft.idstn, self._odd), (fft.idctn, self._even):
                if axes:
                    values = transform(values, axes=axes, **options)
        return values


def scale(coefficients: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Multiply coefficients, in place and so keeping their precision, by factors that span their last axes."""
    with np.errstate(all="ignore"):
        return np.multiply(coefficients, factors, out=coefficients)
