"""Which instruction sets the processor and the operating system support."""

cdef extern from *:
    """
    #if defined(__GNUC__) && defined(__x86_64__)
    #define HAS_AVX2 (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    #define HAS_AVX512 (HAS_AVX2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
    #else
    #define HAS_AVX2 0
    #define HAS_AVX512 0
    #endif
    """
    const bint HAS_AVX2
    const bint HAS_AVX512


def supported():
    """The builds that can run here, the fastest last."""
    return [name for name, runs in (("baseline", True), ("avx2", HAS_AVX2), ("avx512", HAS_AVX512)) if runs]
