"""Small arrays on the stack. Compiling `np.empty` would add a fifth of a second to a first call."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic


@intrinsic(prefer_literal=True)
def scratch(typing_context: Context, length: types.IntegerLiteral, dtype: Any) -> tuple[Signature, object]:
    """`np.empty(length, dtype)` for a constant length. The array lasts until the calling function returns."""
    kind, count = types.Array(dtype.instance_type, 1, "C"), length.literal_value

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, _: list[ir.Value]) -> ir.Value:
        element = context.get_data_type(kind.dtype)
        data, size = cgutils.alloca_once(builder, element, size=count), context.get_abi_sizeof(element)
        data.align = 64
        array = context.make_array(kind)(context, builder)
        shape, strides = [cgutils.intp_t(count)], [cgutils.intp_t(size)]
        context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
        return array._getvalue()

    return kind(length, dtype), emit
