/* The row loops, as a table of functions for each instruction set.
 *
 * A form (avx512.c, avx2.c, neon.c, portable.c) defines a vector type and a few primitives, then
 * includes form.h, which builds every loop from them.
 *
 * A set of rows is a mask: bit i % 64 of word i / 64 stands for row i. Arrays that go with masks
 * are padded with zeros to a whole number of words.
 */
#ifndef RIAFT_LOOPS_H
#define RIAFT_LOOPS_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "riaft reads masks byte by byte and needs a little-endian processor"
#endif

#if (defined(__GNUC__) && defined(__x86_64__)) || (defined(_M_X64) && !defined(_M_ARM64EC))
#define RIAFT_X86 1
#include "x86.h"
#elif defined(__GNUC__) && defined(__aarch64__)
#define RIAFT_ARM 1
#endif

/* Ask for a cache line that will soon be read. */
#if defined(__GNUC__) || defined(__clang__)
#define PREFETCH(address) __builtin_prefetch(address, 0, 2)
#define PREFETCH_NEAR(address) __builtin_prefetch(address)
#elif defined(RIAFT_X86)
#define PREFETCH(address) _mm_prefetch((const char *)(address), _MM_HINT_T1)
#define PREFETCH_NEAR(address) _mm_prefetch((const char *)(address), _MM_HINT_T0)
#else
#define PREFETCH(address) (void)(address)
#define PREFETCH_NEAR(address) (void)(address)
#endif

#define MAX_COMPONENTS 8

/* Subtract `amount` from the value of every row in `rows`. */
typedef struct {
    const uint64_t *rows;
    float amount;
} Step;

/* Sums over the rows of a mask, or over all rows. */
typedef struct {
    const uint64_t *rows;
    double sum;    /* of weight * value */
    double weight; /* passes without weights leave it as it is */
} Tally;

/* A stretch of log time over which a time scale rises in a straight line. `start` may be far below
 * any time, but not infinite. The line passes through (anchor, height). */
typedef struct {
    float start, end, anchor, height, slope;
} Segment;

/* The state of sixteen random number generators. Any bits will do that are not all zero. */
typedef struct {
    uint32_t state[4][16];
} Streams;

typedef struct {
    const char *name;

    /* Apply the steps, then fill in the tallies. tallies[0] covers all rows: it has no mask, and
     * its weight is left as it is. `weights` may be NULL. `backwards` visits the last block first. */
    void (*fused_pass)(float *values, const float *weights, size_t n_words, const Step *steps,
                       int n_steps, Tally *tallies, int n_tallies, int backwards);

    /* out = the rows of `parent` whose bin is in first..last, or in a 256-bit set. Returns how many. */
    int64_t (*split_range)(const uint8_t *bins, uint8_t first, uint8_t last, const uint64_t *parent,
                           uint64_t *out, size_t n_words);
    int64_t (*split_set)(const uint8_t *bins, const uint8_t *set, const uint64_t *parent,
                         uint64_t *out, size_t n_words);

    /* The loops below take any n and need no padding. */

    /* The sums of weight * term * residual, and of weight * term^2. */
    void (*project)(const float *term, const float *residual, const float *weight, size_t n,
                    double sums[2]);

    /* values += factor * term. */
    void (*add_multiple)(const float *term, float factor, size_t n, float *values);

    /* add_multiple of `earlier` to the residual, and then project, in one pass. */
    void (*add_and_project)(const float *earlier, float factor, const float *term, float *residual,
                            const float *weight, size_t n, double sums[2]);

    /* out += weight * S(t), or weight * RMST(t) / t, for log T ~ N(location, scale^2). */
    void (*add_survival)(const float *location, const float *scale, size_t n, float log_time,
                         float weight, float *out);
    void (*add_rmst_share)(const float *location, const float *scale, size_t n, float log_time,
                           float weight, float *out);

    /* The chance that each of n_classes N(mean, 1) utilities is the largest. `means` and `out` are
     * (n_classes, n); `scratch` holds 64 * n_classes floats. */
    void (*probit)(const float *means, int n_classes, size_t n, float *out, float *scratch);

    /* Turn values into errors by adding amounts[label], unless that is NULL, and draw each a new
     * label. `log_height` is log(share / sd). Each component's sums are the number of its errors,
     * their sum, and the sum of their squares. */
    void (*classify)(float *values, size_t n, int n_components, const float *amounts,
                     const float *log_height, const float *mean, const float *inverse_sd,
                     Streams *streams, float *labels, double (*sums)[3]);

    /* values += amounts[label], and weights = precisions[label] unless they are NULL. */
    void (*add_by_label)(const float *labels, size_t n, int n_components, const float *amounts,
                         float *values, const float *precisions, float *weights);

    /* Redraw each response within its bounds, from a normal about its fit, response - residual.
     * `weight` multiplies the precision, and may be NULL. Rows with bounds that are very far out or
     * narrow, but not equal, are marked as skipped. Returns whether there are any. */
    int (*redraw_within)(float *response, float *residual, const float *lower, const float *upper,
                         const float *weight, float precision, size_t n, Streams *streams,
                         float *skipped);

    /* values = factor * sqrt(values). Here n must be a multiple of 16. */
    void (*take_roots)(float *values, size_t n, float factor);

    /* The sum of log Phi(-z), for z = root (height + slope * distance - fit).
     * Then its derivatives in height and slope, and minus its second derivatives: in height twice,
     * in both, and in slope twice. Here n must be a multiple of 16. */
    void (*expand_tails)(const float *fit, const float *root, const float *distance, size_t n,
                         float height, float slope, double sums[6]);

    /* The same for log(least + (1 - least) P), where P is the chance that a mixture of normals lies
     * above height + slope * distance - fit. `least` must be positive, and `present` 1 or 0. */
    void (*expand_entries)(const float *fit, const float *present, const float *distance, size_t n,
                           float height, float slope, float least, int n_components, const float *share,
                           const float *mean, const float *inverse_sd, double sums[6]);

    /* Add one segment's part of an integral, where the time scale is N(location, scale^2).
     * With `limit`, the integral is E[T; T < t] / t for t = exp(limit). With NULL it is the area
     * under S over log time. */
    void (*add_segment)(const float *location, const float *scale, const float *limit, size_t n,
                        const Segment *segment, float *out);
} Loops;

extern const Loops riaft_avx512, riaft_avx2, riaft_neon, riaft_portable;

/* Fill `forms` with those that this processor runs, fastest first, and return how many. */
static inline int riaft_supported_forms(const Loops *forms[3])
{
    int n = 0;
#if defined(RIAFT_X86)
    if (riaft_has_avx512())
        forms[n++] = &riaft_avx512;
    if (riaft_has_avx2())
        forms[n++] = &riaft_avx2;
#elif defined(RIAFT_ARM)
    forms[n++] = &riaft_neon;
#endif
    forms[n++] = &riaft_portable;
    return n;
}

#endif
