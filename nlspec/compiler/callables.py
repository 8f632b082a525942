"""Python objects that a user's compiled code can call on a number or an array.

Such an object stands for a compiled `function(x, *arguments)`. Its Numba type names the function, and its value holds
the arguments. So a user's function is compiled once for all the objects that share a function, and calls it directly.
"""

import functools
import hashlib
import uuid
from typing import Any

import numpy as np
from llvmlite import ir
from numba import typeof, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.errors import TypingError
from numba.core.imputils import impl_ret_new_ref, lower_constant
from numba.core.typing import Context, Signature, signature
from numba.extending import NativeValue, lower_builtin, models, register_model, unbox

from .jit import Compiled
from .lanes import is_within, select
from .sources import source_digest
from .values import Value

# By name, because a user's cache pickles the types, and an unpickled function would not equal the original.
_functions: dict[str, Compiled] = {}


@functools.cache
def _version() -> str:
    """What tells this process's code from another version's. If the source is unknown, it matches no other process."""
    return source_digest("kernels") or uuid.uuid4().hex


class CompiledCallable:
    """`function` takes a double and returns one. It is called only for |x| up to the first argument, a double.

    Beyond that the result is NaN. The other `arguments` are numbers, contiguous float64 arrays and CompiledCallables.
    """

    def __init__(self, function: Compiled, arguments: tuple[Any, ...]) -> None:
        # With the digest, a user's cached code from another version of nlspec is never given this version's tables.
        name = f"{function.__module__}.{function.__name__} {_version()}"
        _functions[name] = function
        self._arguments, self._numba_type_ = arguments, _CallableType(name, typeof(arguments))


class _CallableType(types.Callable):
    def __init__(self, function_name: str, arguments: types.BaseTuple) -> None:
        self.function_name, self.arguments = function_name, arguments
        super().__init__(name=f"nlspec.Callable[{function_name}, {arguments}]")

    @property
    def key(self) -> tuple[str, types.BaseTuple]:
        return self.function_name, self.arguments

    def code(self) -> Any:
        function, arg_types = _functions[self.function_name], (types.float64, *self.arguments)
        function.compile(arg_types)
        return function.overloads[arg_types]

    def get_call_type(self, context: Context, args: tuple[types.Type, ...], kwargs: dict[str, Any]) -> Signature:
        args = tuple(kind.type if isinstance(kind, types.Optional) else kind for kind in args)
        kinds = [kind.dtype if isinstance(kind, types.Array) else kind for kind in args]
        if kwargs or len(kinds) != 1 or not isinstance(kinds[0], types.Boolean | types.Integer | types.Float):
            got = ", ".join([*map(str, args), *(f"{name}={kind}" for name, kind in dict(kwargs).items())])
            raise TypingError(f"a tabulated kernel takes one real number or array of them, by position, got ({got})")
        self.code()
        if isinstance(args[0], types.Array):
            result = types.Array(types.float64, args[0].ndim, "C") if args[0].ndim else types.float64
            return signature(result, args[0], recvr=self)
        return signature(types.float64, types.float64, recvr=self)

    def get_call_signatures(self) -> tuple[list[Signature], bool]:
        return [], True

    def get_impl_key(self, _: Signature) -> type:
        return type(self)


@register_model(_CallableType)
class _CallableModel(models.StructModel):
    def __init__(self, manager: DataModelManager, kind: _CallableType) -> None:
        super().__init__(manager, kind, [("arguments", kind.arguments)])


@unbox(_CallableType)
def _from_argument(kind: _CallableType, python_object: ir.Value, unboxer: Any) -> NativeValue:
    attribute = unboxer.pyapi.object_getattr_string(python_object, "_arguments")
    arguments = unboxer.unbox(kind.arguments, attribute)
    unboxer.pyapi.decref(attribute)
    value = cgutils.make_anonymous_struct(unboxer.builder, [arguments.value])
    return NativeValue(value, is_error=arguments.is_error, cleanup=arguments.cleanup)


def _constant_array(context: BaseContext, builder: ir.IRBuilder, kind: types.Array, array: np.ndarray) -> ir.Value:
    """A copy inside the machine code. Above 1 MB Numba would keep only the address, which could outlive the array."""
    name = f".const.table.{hashlib.sha256(array.tobytes()).hexdigest()}"
    data = builder.module.globals.get(name)
    if data is None:
        data = cgutils.global_constant(builder.module, name, cgutils.make_bytearray(array.tobytes()))
        data.align = 64
    result = context.make_array(kind)(context, builder)
    shape, strides = ([cgutils.intp_t(n) for n in lengths] for lengths in (array.shape, array.strides))
    start = builder.bitcast(data, result.data.type)
    context.populate_array(result, data=start, shape=shape, strides=strides, itemsize=array.itemsize, meminfo=None)
    return result._getvalue()


@lower_constant(_CallableType)
def _from_global(context: BaseContext, builder: ir.IRBuilder, kind: _CallableType, value: CompiledCallable) -> ir.Value:
    members = [
        _constant_array(context, builder, member_kind, member)
        if isinstance(member, np.ndarray)
        else context.get_constant_generic(builder, member_kind, member)
        for member_kind, member in zip(kind.arguments, value._arguments, strict=True)
    ]
    return cgutils.make_anonymous_struct(builder, [context.make_tuple(builder, kind.arguments, members)])


@lower_builtin(_CallableType, _CallableType, types.Float)
def _call_on_number(context: BaseContext, builder: ir.IRBuilder, call: Signature, values: list[ir.Value]) -> ir.Value:
    code, arguments = call.args[0].code(), cgutils.unpack_tuple(builder, builder.extract_value(values[0], 0))
    context.add_linking_libs([code.library])
    # Comparing a NaN sets the processor's flag for invalid operations, of which NumPy warns after a user's ufunc.
    is_served = is_within(Value(builder, values[1]), Value(builder, arguments[0]))
    operands = [select(is_served, Value(builder, values[1]), 0.0).machine, *arguments]
    result = context.call_internal(builder, code.fndesc, code.signature, operands)
    return select(is_served, Value(builder, result), np.nan).machine


def _on_each_entry(function: Any, array: np.ndarray) -> np.ndarray:
    values = np.empty(array.size)
    for place, entry in enumerate(array.flat):
        values[place] = function(entry)
    return values.reshape(array.shape)


@lower_builtin(_CallableType, _CallableType, types.Array)
def _call_on_array(context: BaseContext, builder: ir.IRBuilder, call: Signature, values: list[ir.Value]) -> ir.Value:
    loop = _on_each_entry if call.args[1].ndim else lambda function, array: function(array[()])
    return impl_ret_new_ref(context, builder, call.return_type, context.compile_internal(builder, loop, call, values))
