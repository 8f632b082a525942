"""Refuses a Numba that has changed, at once and by name, by trying every interface that this package uses."""

import importlib
import os
import pkgutil

import numba

_TESTED_NUMBA = "0.60 to 0.68"

# What is reached only during a compile, and so would fail later and obscurely.
_CODE_UTILITIES = (
    "alloca_once alloca_once_value get_or_insert_function global_constant if_unlikely intp_t make_anonymous_struct "
    "make_bytearray pack_array raw_memcpy unpack_tuple voidptr_t"
)
_USED_LATER = (
    "numba.core.callconv:CPUCallConv.call_function",
    "numba.core.callconv:CPUCallConv.get_function_type",
    "numba.core.callconv:CPUCallConv.return_status_propagate",
    *(f"numba.core.cgutils:{name}" for name in _CODE_UTILITIES.split()),
    "numba.core.codegen:JITCodeLibrary.enable_object_caching",
    "numba.core.codegen:JITCodeLibrary.get_pointer_to_function",
    "numba.core.compiler_lock:global_compiler_lock.is_locked",
    "numba.core.cpu:CPUContext.add_linking_libs",
    "numba.core.cpu:CPUContext.call_internal_no_propagate",
    "numba.core.cpu:CPUContext.compile_internal",
    "numba.core.cpu:CPUContext.make_array",
    "numba.core.cpu:CPUContext.populate_array",
    "numba.core.cpu:CPUContext.refresh",
    "numba.core.dispatcher:Dispatcher._compile_for_args",
    "numba.core.dispatcher:Dispatcher.compile",
    "numba.core.entrypoints:init_all",
    "numba.core.event:register",
    "numba.core.event:unregister",
    "numba.core.funcdesc:FunctionDescriptor.llvm_func_name",
    "numba.core.runtime:rtsys.initialize",
    "numba.core.serialize:dumps",
    "numba.core.sigutils:normalize_signature",
    "numba.core.typing:Context.resolve_value_type",
)

try:
    for _name in _USED_LATER:
        pkgutil.resolve_name(_name)
    for _module in pkgutil.iter_modules([os.path.dirname(__file__)]):
        importlib.import_module(f".{_module.name}", __package__)
except (ImportError, AttributeError) as error:
    raise ImportError(
        f"nlspec needs an interface that Numba {numba.__version__} lacks ({error}). It is tested with Numba "
        f"{_TESTED_NUMBA}; upgrade nlspec, or pip install 'numba=={_TESTED_NUMBA.split()[-1]}.*'"
    ) from error
