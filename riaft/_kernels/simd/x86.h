/* What differs between the compilers for x86-64, and which vector instructions can run here. */

#if defined(__GNUC__) || defined(__clang__)
#include <cpuid.h>

#define USING(instructions) __attribute__((target(instructions)))
#define ALWAYS_INLINE inline __attribute__((always_inline))
#define MAY_ALIAS __attribute__((may_alias))
#define COUNT_BITS __builtin_popcountll

static inline void riaft_cpuid(unsigned leaf, unsigned out[4]) { __cpuid_count(leaf, 0, out[0], out[1], out[2], out[3]); }

static inline unsigned riaft_saved_registers(void)
{
    unsigned low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
}
#else
/* Microsoft's compiler takes any intrinsic in any function, and assumes nothing about aliasing. */
#include <intrin.h>

#define USING(instructions)
#define ALWAYS_INLINE __forceinline
#define MAY_ALIAS
#define COUNT_BITS (int)__popcnt64

static inline void riaft_cpuid(unsigned leaf, unsigned out[4]) { __cpuidex((int *)out, (int)leaf, 0); }
static inline unsigned riaft_saved_registers(void) { return (unsigned)_xgetbv(0); }
#endif

/* Whether the processor has these bits of leaf 7, and the system saves these registers. */
static inline int riaft_has(unsigned features, unsigned registers)
{
    const unsigned fma_popcnt_osxsave_avx = 1u << 12 | 1u << 23 | 1u << 27 | 1u << 28;
    unsigned highest[4], basic[4], extended[4];
    riaft_cpuid(0, highest);
    riaft_cpuid(1, basic);
    if (highest[0] < 7 || (basic[2] & fma_popcnt_osxsave_avx) != fma_popcnt_osxsave_avx)
        return 0;
    riaft_cpuid(7, extended);
    return (extended[1] & features) == features && (riaft_saved_registers() & registers) == registers;
}

static inline int riaft_has_avx2(void) { return riaft_has(1u << 5, 0x06); }
static inline int riaft_has_avx512(void) { return riaft_has(1u << 16 | 1u << 30, 0xE6); }
