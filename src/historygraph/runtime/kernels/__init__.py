"""Compiling hot loops with Numba, and keeping their machine code.

- `jit`: the marks `kernel`, `helper` and `inlined`. To write a kernel, this is all that you need.
- `cache`: machine code on disk, named by the `fingerprint` of all that went into it.
- `folders`: where that code is kept.
- `claims`: keeps processes that share the cache from compiling the same kernel.
- `one_unit`: a faster way through Numba's compiler.
- `short_cuts`: when `cache` and `one_unit` may use Numba's private methods.
- `compiling`: tells a front end that compiling has begun.
- `listing`: a file that lists kernels, the types of their arguments, and the jobs that need them.
- `pool`: the process that compiles such a list ahead, on several cores.
"""
