"""A vector type for numba: WIDTH floats on which + − × / act at once.

Code written with it reads as the scalar equations do, and LLVM emits vector instructions for it
on any processor, without our having to coax its loop vectoriser. No operation mixes lanes, so an
instance's answer cannot depend on its neighbours.
"""

import hashlib
import math
import operator
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 16

Lanes = Any  # a vector, or a float that stands for the same value in every lane

# The kernel allocates nothing, so it needs no reference counts, and only its entry needs a wrapper.
compiled = njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy", _nrt=False)
# Calls copy every field of their named tuples, which can cost a tenth of a small network's load flow.
inlined = njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy", _nrt=False, forceinline=True)


def entry_point(function: Callable[..., None]) -> Callable[..., None]:
    """Compiled once, and cached for as long as no file of the kernel changes.

    numba watches only the function's own file. It files the code under the function's name, so that
    gets a digest of them all.
    """
    files = sorted(Path(function.__code__.co_filename).parent.glob("*.py"))
    function.__qualname__ += "_" + hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]
    dispatcher = njit(nogil=True, error_model="numpy", _nrt=False)(function)
    with suppress(RuntimeError):  # no folder is writable, so each process compiles for itself
        dispatcher._cache = _ForgivingCache(function)
    return dispatcher


class _ForgivingCache(FunctionCache):
    """A cache that is full, damaged or another user's costs a compilation, and not the study."""

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            return super().load_overload(*arguments)

    def save_overload(self, *arguments: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(*arguments)


_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _LanesType(types.Type):
    pass


_lanes = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _widen(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _lanes:
        return value
    scalar = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_VECTOR(None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _lanewise(emit: Callable[..., Any], arguments: tuple[Any, ...], result: Any = _lanes) -> Any:
    """The typing and code of an intrinsic that widens its arguments, then calls `emit` on them."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        return emit(builder, *(_widen(context, builder, kind, value) for kind, value in pairs))

    return result(*arguments), generate


def _llvm(builder: Any, name: str, vector: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"{name}.v{WIDTH}f64"), [vector])


def _define_operator(instruction: str, *functions: Callable[..., Any]) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        # `contract` allows fused multiply-adds, and no other liberty with rounding.
        return _lanewise(lambda builder, x, y: getattr(builder, instruction)(x, y, flags=["contract"]), (a, b))

    def implementation(a: Lanes, b: Lanes) -> Lanes:
        return apply(a, b)

    def choose(a: Lanes, b: Lanes) -> Any:
        return implementation if _lanes in (a, b) else None

    for function in functions:
        overload(function)(choose)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv)


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """A number in every lane."""
    return _lanewise(lambda builder, x: x, (value,))


@intrinsic
def magnitude(_: Any, value: Any) -> Any:
    return _lanewise(lambda builder, x: _llvm(builder, "llvm.fabs", x), (value,))


@intrinsic
def root(_: Any, value: Any) -> Any:
    return _lanewise(lambda builder, x: _llvm(builder, "llvm.sqrt", x), (value,))


@intrinsic
def if_above(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where a > b, `otherwise` in the rest and wherever either is NaN."""
    return _lanewise(
        lambda builder, x, y, yes, no: builder.select(builder.fcmp_ordered(">", x, y), yes, no),
        (a, b, then, otherwise),
    )


@intrinsic
def any_above(_: Any, a: Any, b: Any) -> Any:
    def emit(builder: Any, x: Any, y: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", x, y), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return _lanewise(emit, (a, b), types.boolean)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    if signature.args[0].ndim == 2:
        data = builder.bitcast(data, ir.VectorType(data.type.pointee, WIDTH).as_pointer())
    return builder.gep(data, [row], inbounds=True)


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """A row of a contiguous array: a vector if it is (rows, WIDTH), a float if it is (rows,)."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = builder.load(_address(context, builder, signature, values), align=4)
        return builder.fpext(value, _VECTOR) if array.dtype == types.float32 else value

    return (_lanes if array.ndim == 2 else types.float64)(array, row), generate


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Set a row of a contiguous (rows, WIDTH) array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _widen(context, builder, signature.args[2], values[2])
        address = _address(context, builder, signature, values)
        builder.store(builder.fptrunc(vector, address.type.pointee), address, align=4)

    return types.void(array, row, value), generate


def in_lanes(columns: np.ndarray) -> np.ndarray:
    """(rows, columns) → (rows, blocks, WIDTH). The last column fills the last block."""
    rows, count = columns.shape
    if spare := -count % WIDTH:
        given, columns = columns, np.empty((rows, count + spare))
        columns[:, :count], columns[:, count:] = given, given[:, -1:]
    return np.require(columns, float, ["C", "W"]).reshape(rows, (count + spare) // WIDTH, WIDTH)


def in_blocks(columns: np.ndarray) -> np.ndarray:
    """Likewise, but (blocks, rows, WIDTH)."""
    return in_lanes(columns).transpose(1, 0, 2).copy()


def empty_rows(*shape: int, dtype: type = np.float64) -> np.ndarray:
    """An uninitialised (*shape, WIDTH) array whose rows do not straddle cache lines."""
    size = math.prod(shape) * WIDTH
    buffer: np.ndarray = np.empty(size + WIDTH, dtype)
    start = -buffer.__array_interface__["data"][0] % 64 // buffer.itemsize
    return buffer[start : start + size].reshape(*shape, WIDTH)
