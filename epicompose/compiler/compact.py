"""A Numba pipeline that has LLVM leave loops as they are written.

By default LLVM turns each loop into vectorised and unrolled copies, with tests that choose among them. For a loop over
a few compartments the tests cost more than the copies save, and making the copies is much of the time to compile.
Numba can turn that off only for a whole process, but LLVM does so for any function that is marked `optsize`.
"""

from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import PassManager, register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


class _CompactLower(Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        self.function.attributes.add("optsize")


@register_pass(mutates_CFG=True, analysis_only=False)
class _CompactLowering(NativeLowering):
    _name = "epicompose_compact_lowering"
    lowering_class = _CompactLower


class CompactCompiler(CompilerBase):
    """Numba's usual passes, but for the one that writes the LLVM function."""

    def define_pipelines(self) -> list[PassManager]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        for place, (stage, description) in enumerate(pipeline.passes):
            if stage is NativeLowering:
                pipeline.passes[place] = (_CompactLowering, description)
        pipeline.finalize()
        return [pipeline]
