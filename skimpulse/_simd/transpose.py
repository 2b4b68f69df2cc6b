"""Transposing a square of samples in the vector registers."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .lanes import LANES


@intrinsic
def transpose_square(
    _: Any, source: Any, start: Any, step: Any, target: Any, to: Any, target_step: Any
) -> Any:
    """Copy `LANES` rows of `LANES` float32 samples between flat arrays, as columns.

    The rows begin at `start` and lie `step` apart; the columns likewise in `target`.
    """
    half, indices = LANES // 2, ir.VectorType(ir.IntType(32), LANES)
    zips = [indices([first + k // 2 + k % 2 * LANES for k in range(LANES)]) for first in (0, half)]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def pointers(first: int) -> list[Any]:
            array, offset, stride = values[first : first + 3]
            data = context.make_array(signature.args[first])(context, builder, array).data
            places = [
                builder.add(offset, builder.mul(stride, stride.type(k))) for k in range(LANES)
            ]
            vector = ir.VectorType(ir.FloatType(), LANES).as_pointer()
            return [builder.bitcast(builder.gep(data, [place]), vector) for place in places]

        rows = [builder.load(pointer, align=1) for pointer in pointers(0)]
        # Each perfect shuffle moves one bit of the row's number into the column's.
        for _ in range(LANES.bit_length() - 1):
            pairs = zip(rows[:half], rows[half:], strict=True)
            rows = [builder.shuffle_vector(a, b, order) for a, b in pairs for order in zips]
        for row, pointer in zip(rows, pointers(3), strict=True):
            builder.store(row, pointer, align=1)
        return context.get_dummy_value()

    return types.none(source, types.intp, types.intp, target, types.intp, types.intp), generate
