"""Calls from compiled code to compiled code through an address.

Numba links a callee into each of its callers and optimises it again there, which doubles the time to
compile a large loop. A call through an address leaves the callee alone. Nothing checks the types of
such a call, so the caller must pass the types that it gave to `MachineCode.address`.
"""

from collections.abc import Callable, Hashable

from llvmlite import ir
from numba import typeof, types
from numba._dispatcher import compute_fingerprint
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.callconv import Status
from numba.core.dispatcher import Dispatcher
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

_INTEGER = ir.IntType(64)
_OUTCOME = ir.ArrayType(_INTEGER, 2)  # what a body returned, and 1 if it raised instead
_ADAPTER = ir.FunctionType(ir.VoidType(), [_INTEGER, _INTEGER, _INTEGER, _OUTCOME.as_pointer()])

# Numba tells types apart by a fingerprint, which is far quicker to find than the types. Some releases (0.60 is
# one) overwrite the start of a long tuple's fingerprint, and so may run code that was compiled for other types.
_LONG_TUPLES_ARE_SAFE = compute_fingerprint((0,) * 64).startswith(compute_fingerprint((0,) * 8)[:-1])


def _fingerprint(value: object) -> Hashable:
    if not _LONG_TUPLES_ARE_SAFE and isinstance(value, tuple):
        return type(value), *map(_fingerprint, value)
    try:
        return compute_fingerprint(value)
    except NotImplementedError:
        return typeof(value)


class MachineCode:
    """The versions of a compiled function that returns an integer or a bool, one for each set of argument types.

    `call(*args)` calls the function from Python, and is safe for long tuples on every release of Numba.
    """

    def __init__(self, function: Dispatcher) -> None:
        self._function = function
        self._versions: dict[Hashable, tuple[int, Callable[..., int]]] = {}
        self.call: Callable[..., int] = function if _LONG_TUPLES_ARE_SAFE else self._call_directly

    def address(self, *args: object) -> int:
        """The address of the code that `function(*args)` would run, which is compiled if need be."""
        return self._version(args)[0]

    def _call_directly(self, *args: object) -> int:
        return self._version(args)[1](*args)

    def _version(self, args: tuple[object, ...]) -> tuple[int, Callable[..., int]]:
        key = _fingerprint(args)
        if key not in self._versions:
            self._versions[key] = self._compile(args)
        return self._versions[key]

    def _compile(self, args: tuple[object, ...]) -> tuple[int, Callable[..., int]]:
        if not isinstance(self._function, Dispatcher):  # NUMBA_DISABLE_JIT is set, and the call says so
            self._function()
        arg_types = tuple(map(typeof, args))
        self._function.compile(arg_types)
        code = self._function.overloads[arg_types]
        returned = code.signature.return_type
        # A caller zeroes the result's 8 bytes and a bool fills the first, which is the lowest wherever Numba runs.
        if types.unliteral(returned) not in (types.int64, types.uint64, types.boolean):
            raise TypeError(f"{self._function.__name__} must return a 64-bit integer or a bool, got {returned}")
        return code.library.get_pointer_to_function(code.fndesc.llvm_func_name), code.entry_point


def _emit_call(
    context: BaseContext, builder: ir.IRBuilder, address: ir.Value, arg_types: list[types.Type], args: list[ir.Value]
) -> tuple[Status, ir.Value]:
    function_type = context.call_conv.get_function_type(types.int64, arg_types)
    function = builder.inttoptr(address, function_type.as_pointer())
    return context.call_conv.call_function(builder, function, types.int64, arg_types, args)


@intrinsic
def call_at(typing_context: Context, address: types.Type, args: types.BaseTuple) -> tuple[Signature, object]:
    """`function(*args)` for the function at `address`. Its exceptions pass to the caller."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: list[ir.Value]) -> ir.Value:
        status, result = _emit_call(context, builder, values[0], list(args), cgutils.unpack_tuple(builder, values[1]))
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return result

    return types.int64(types.int64, args), emit


@intrinsic
def bind(typing_context: Context, address: types.Type, args: types.BaseTuple) -> tuple[Signature, object]:
    """Bind the last arguments of the `body(start, stop, *args)` at `address`, for `call_bound`.

    The result is the address of a record on the caller's stack, so it is valid until the caller returns.
    The record starts with an adapter that knows the types of `args`; whoever calls it need not know them.
    """

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: list[ir.Value]) -> ir.Value:
        adapter = ir.Function(builder.module, _ADAPTER, builder.module.get_unique_name("adapter"))
        adapter.linkage = "internal"
        record = cgutils.make_anonymous_struct(builder, [adapter, *values])

        inner = ir.IRBuilder(adapter.append_basic_block())
        record_address, start, stop, outcome = adapter.args
        _, body, bound = cgutils.unpack_tuple(
            inner, inner.load(inner.inttoptr(record_address, record.type.as_pointer()))
        )
        arg_types = [types.int64, types.int64, *args]
        status, result = _emit_call(context, inner, body, arg_types, [start, stop, *cgutils.unpack_tuple(inner, bound)])
        inner.store(cgutils.pack_array(inner, [result, inner.zext(status.is_error, _INTEGER)]), outcome)
        inner.ret_void()

        return builder.ptrtoint(cgutils.alloca_once_value(builder, record), _INTEGER)

    return types.int64(types.int64, args), emit


@intrinsic
def call_bound(
    typing_context: Context, record: types.Type, start: types.Type, stop: types.Type
) -> tuple[Signature, object]:
    """Run what `bind` made. Returns the body's result, and 1 if it raised an exception or else 0."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: list[ir.Value]) -> ir.Value:
        adapter = builder.load(builder.inttoptr(values[0], _ADAPTER.as_pointer().as_pointer()))
        outcome = cgutils.alloca_once(builder, _OUTCOME)
        builder.call(adapter, [*values, outcome])
        return builder.load(outcome)

    return types.UniTuple(types.int64, 2)(types.int64, types.int64, types.int64), emit
