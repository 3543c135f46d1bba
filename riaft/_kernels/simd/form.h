/* Builds one form's table. The including file defines:
 *
 *   FORM, FORM_NAME     the table's symbol and its name
 *   INLINE, FUNCTION    attributes for primitives and for whole loops
 *   vf, LANES           a vector of floats, and its length
 *   CHAINS              sets of accumulators that fit in the registers
 *   vf_load, vf_store, vf_set, vf_add, vf_sub, vf_mul, vf_div, vf_sqrt, vf_min, vf_max
 *   vf_fma(a, b, c)                 a * b + c
 *   vf_total(a)                     the sum of the lanes
 *   vf_if_negative(x, a, b)         x < 0 ? a : b
 *   vf_shift_to_exponent(a)         the bits of a, shifted left by 23
 *   vf_bits_as_number(a)            the bits of a, read as a signed integer
 *   vf_add_where(a, b, mask, i)     a + b in the lanes that the i-th vector of a mask selects
 *   bits_in_range, bits_in_set      64 bins to a mask word
 *   count_bits
 */
#include "normal_loops.h"
#include "censored_loops.h"
#include "mixture_loops.h"
#include "tree_loops.h"
#include "linear_loops.h"

const Loops FORM = {
    FORM_NAME, fused_pass, split_range, split_set, project, add_multiple, add_survival,
    add_rmst_share, probit, classify, add_by_label, sum_label, redraw_within, expand_tails,
    expand_entries, add_segment,
};
