"""Vector instructions for kernels, on rows of 32-bit lanes in flat arrays.

numba cannot tell that two rows of one array do not overlap, so it would work through a row one lane at a time.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

SIMD_WIDTH = 16  # destinations scanned at once: one cache line of arrival labels
_ROW = ir.VectorType(ir.IntType(32), SIMD_WIDTH)


def _row_operation(*, keep_lower: bool) -> Any:
    """Build an instruction that writes a source row plus a number to a target row, or keeps the lower of the two."""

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


# copy_row(target, row, source, source_row, plus) sets the target's row to the source's row plus `plus`.
copy_row = _row_operation(keep_lower=False)
# min_row takes the same arguments, and writes only the lanes in which the new value is lower.
min_row = _row_operation(keep_lower=True)
