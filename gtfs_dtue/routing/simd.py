"""Vector instructions for kernels, on rows of 32-bit lanes in flat arrays.

numba cannot tell that two rows of one array do not overlap, so it would work through a row one lane at a time.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

SIMD_WIDTH = 16  # destinations scanned at once: one cache line of scores
_ROW = ir.VectorType(ir.IntType(32), SIMD_WIDTH)


def _row_operation(*, keep_lower: bool) -> Any:
    @intrinsic
    def operation(_: Any, target: Any, row: Any, source: Any, source_row: Any, plus: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
            def pointer(at: int) -> Any:
                data = context.make_array(signature.args[at])(context, builder, values[at]).data
                return builder.gep(builder.bitcast(data, _ROW.as_pointer()), [values[at + 1]])

            first = builder.insert_element(_ROW(None), values[4], ir.IntType(32)(0))
            new = builder.add(builder.load(pointer(2), align=4), builder.shuffle_vector(first, first, _ROW(None)))
            if keep_lower:
                old = builder.load(pointer(0), align=4)
                new = builder.select(builder.icmp_signed("<", old, new), old, new)
            builder.store(new, pointer(0), align=4)

        return types.void(target, types.intp, source, types.intp, types.int32), generate

    return operation


copy_row = _row_operation(
    keep_lower=False
)  # (target, row, source, source_row, plus): target's row = source's row + plus
min_row = _row_operation(keep_lower=True)  # the same, in the lanes where that is lower
