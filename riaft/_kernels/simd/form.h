/* Builds one form's table. The including file defines:
 *
 *   FORM, FORM_NAME     the table's symbol and its name
 *   INLINE, FUNCTION    attributes for primitives and for whole loops
 *   vf, LANES           a vector of floats, and its length
 *   REGISTERS           how many vectors the registers hold
 *   vf_load, vf_store, vf_set, vf_add, vf_sub, vf_mul, vf_div, vf_sqrt, vf_min, vf_max
 *   vf_fma(a, b, c)                 a * b + c
 *   vf_total(a)                     the sum of the lanes
 *   vf_if_negative(x, a, b)         x < 0 ? a : b
 *   vf_shift_to_exponent(a)         the bits of a, shifted left by 23
 *   vf_bits_as_number(a)            the bits of a, read as a signed integer
 *   vf_add_where(a, b, mask, i)     a + b in the lanes that the i-th vector of a mask selects
 *   vf_add_product_where(a, b, c, mask, i)      the same for a + b * c
 *   bits_in_range, bits_in_set      64 bins to a mask word
 *   count_bits
 *
 * A form that can shuffle its lanes by index may also define these, for four vectors of rows:
 *
 *   KEY_BITS, Keys                      log2(LANES), and a byte for each row
 *   no_keys()
 *   with_key_bit(keys, bit, mask, i)    set the next bit, in a mask's rows from its i-th vector on
 *   keys_by_lane(keys)                  put the k-th vector's keys in byte k of their lanes
 *   vf_look_up(table, keys, n_bits, k)  table[key], for the k-th vector
 */
#if defined(__GNUC__) || defined(__clang__)
#define NOT_INLINE __attribute__((noinline))
#else
#define NOT_INLINE
#endif

#if defined(__clang__)
#define UNROLL _Pragma("unroll")
#define UNROLL_4 _Pragma("unroll 4")
#elif defined(__GNUC__)
#define UNROLL _Pragma("GCC unroll 8")
#define UNROLL_4 _Pragma("GCC unroll 4")
#else
#define UNROLL
#define UNROLL_4
#endif

#include "normal_loops.h"
#include "censored_loops.h"
#include "mixture_loops.h"
#include "tree_loops.h"
#include "linear_loops.h"

const Loops FORM = {
    FORM_NAME, fused_pass, split_range, split_set, project, add_multiple, add_and_project,
    add_survival, add_rmst_share, probit, classify, add_by_label, redraw_within, take_roots,
    expand_tails, expand_entries, add_segment,
};
