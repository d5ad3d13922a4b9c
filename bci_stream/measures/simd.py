"""A vector of 16 float32 lanes for numba kernels, for the loops that the compiler cannot vectorise unaided.

Vectors take + - * / and the functions below, lane by lane; a number stands for a vector full of it. LLVM maps
them to whatever the processor has (AVX-512, AVX2, NEON). All of this works only inside compiled code, and
nothing is bounds-checked. numba's cache does not notice edits here: delete __pycache__ after one.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Vector = Any
WIDTH = 16
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)


class _VectorType(types.Type):
    pass


_vector = _VectorType("float32x16")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _call(builder: Any, name: str, result: Any, *args: Any, flags: tuple[str, ...] = ()) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(get_or_insert_function(builder.module, kind, f"llvm.{name}"), args, fastmath=flags)


def _broadcast(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _vector:
        return value
    first = builder.insert_element(
        _FLOATS(None), context.cast(builder, value, kind, types.float32), ir.IntType(32)(0)
    )
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(
            builder, *(_broadcast(context, builder, *arg) for arg in zip(signature.args, args, strict=True))
        )

    return generate


def _unary(emit: Callable[..., Any], result: Any = _vector) -> Any:
    return intrinsic(lambda typing, a: (result(a), _lanewise(emit)))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, a, b: (_vector(a, b), _lanewise(emit)))


def _arithmetic(symbol: Any, instruction: str) -> None:
    type_callable(symbol)(lambda context: lambda a, b: _vector if _vector in (a, b) else None)
    generate = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",)))
    for kinds in ((_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)):
        lower_builtin(symbol, *kinds)(generate)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _arithmetic(getattr(operator, _name), _instruction)
    _arithmetic(getattr(operator, f"i{_name}"), _instruction)

full = _unary(lambda builder, a: a)
absolute = _unary(lambda builder, a: _call(builder, "fabs.v16f32", _FLOATS, a))
sqrt = _unary(lambda builder, a: _call(builder, "sqrt.v16f32", _FLOATS, a))
copysign = _binary(lambda builder, a, b: _call(builder, "copysign.v16f32", _FLOATS, a, b))
minimum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
maximum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
# 1 where a < b, else 0
less = _binary(lambda builder, a, b: builder.uitofp(builder.fcmp_ordered("<", a, b), _FLOATS))


def _sum(builder: Any, a: Any) -> Any:
    single = ir.FloatType()
    return _call(builder, "vector.reduce.fadd.v16f32", single, single(-0.0), a, flags=("reassoc",))


def _product(builder: Any, a: Any) -> Any:
    double = ir.DoubleType()
    wide = builder.fpext(a, ir.VectorType(double, WIDTH))
    return _call(builder, "vector.reduce.fmul.v16f64", double, double(1), wide, flags=("reassoc",))


lane_sum = _unary(_sum, types.float32)
lane_product = _unary(_product, types.float64)


def _is_buffer(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.dtype == types.float32 and kind.layout == "C"


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Of array[index]: the 16 values from there in a 1-D array, or that row of an (n, 16) array."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    if signature.args[0].ndim == 1:
        return builder.bitcast(builder.gep(array.data, [args[1]]), _FLOATS.as_pointer())
    return builder.gep(builder.bitcast(array.data, _FLOATS.as_pointer()), [args[1]])


def _load(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return (_vector(array, types.intp), generate) if _is_buffer(array) else None


def _store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _vector), generate) if _is_buffer(array) else None


load: Callable[..., Vector] = intrinsic(_load)  # load(array, index)
store: Callable[..., None] = intrinsic(_store)  # store(array, index, vector)
