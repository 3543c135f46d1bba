/* Loops for censored times and for a learned time scale. They build on normal_loops.h. */

#define INVERSE_ROOT_2PI 0.39894228f

/* For normal numbers above zero. */
INLINE vf vf_log(vf x)
{
    /* The bits, as a number, are 2^23 (127 + nearly log2 x). */
    const vf magic = vf_set(12582912.0f);
    const vf rounded = vf_fma(vf_bits_as_number(x), vf_set(1.0f / 8388608.0f), magic);
    const vf exponent = vf_sub(rounded, vf_set(12582912.0f + 127.0f));
    const vf inverse = vf_shift_to_exponent(vf_sub(vf_set(12582912.0f + 127.0f), exponent));
    const vf f = vf_fma(x, inverse, vf_set(-1));
    vf p = vf_set(5.426661999e-02f);
    HORNER(p, f, -1.209301863e-01f);
    HORNER(p, f, 1.499765091e-01f);
    HORNER(p, f, -1.682285100e-01f);
    HORNER(p, f, 1.997548863e-01f);
    HORNER(p, f, -2.499325515e-01f);
    HORNER(p, f, 3.333360380e-01f);
    HORNER(p, f, -5.000006612e-01f);
    HORNER(p, f, 1.0f);
    return vf_fma(p, f, vf_mul(exponent, vf_set(0.693147181f)));
}

/* The x at which Phi(-x) = q, for q from 1e-28 to 1/2, given r = sqrt(-2 log q). */
INLINE vf tail_quantile(vf r)
{
    const vf t = vf_div(vf_set(2), vf_add(r, vf_set(2)));
    vf p = vf_set(9.157242879e+00f);
    HORNER(p, t, -2.505990961e+01f);
    HORNER(p, t, 3.164342286e+01f);
    HORNER(p, t, -2.292539329e+01f);
    HORNER(p, t, 1.132202723e+01f);
    HORNER(p, t, -3.435022814e+00f);
    HORNER(p, t, 2.171052511e+00f);
    HORNER(p, t, 2.045651780e-02f);
    return vf_sub(r, p);
}

/* Each step of these formulas waits for the last. So they go in short stages over a batch of rows,
 * which lets the processor work on several vectors at once. */
#define STAGE_ROWS 256
#define STAGE_VECTORS (STAGE_ROWS / LANES)

/* Phi(-|z|) for each vector. */
INLINE void smaller_tails(const vf *z, size_t n_vectors, vf *out)
{
    for (size_t v = 0; v < n_vectors; v++)
        out[v] = bell(z[v]);
    for (size_t v = 0; v < n_vectors; v++)
        out[v] = vf_mul(out[v], tail_ratio(z[v]));
}

/* Standard normals between `from` and `to`, by inversion. The bounds must lie mostly above zero,
 * where tail areas are accurate. Without `two_sided`, `to` is taken as infinite. */
INLINE void truncated_normals(const vf *from, const vf *to, int two_sided, size_t n_vectors,
                              Streams *streams, vf *out)
{
    const vf one = vf_set(1), zero = vf_set(0);
    vf near[STAGE_VECTORS], far[STAGE_VECTORS], lean[STAGE_VECTORS];
    float uniforms[STAGE_ROWS];
    for (size_t i = 0; i < n_vectors * LANES; i += 16)
        sixteen_uniforms(streams, uniforms + i);
    smaller_tails(from, n_vectors, near);
    if (two_sided)
        smaller_tails(to, n_vectors, far);
    for (size_t v = 0; v < n_vectors; v++) {
        const vf u = vf_load(uniforms + LANES * v), beyond = two_sided ? far[v] : zero;
        const vf mass = vf_sub(vf_if_negative(from[v], vf_sub(one, near[v]), near[v]), beyond);
        const vf above = vf_fma(u, mass, beyond);
        const vf below = vf_if_negative(from[v], vf_fma(vf_sub(one, u), mass, near[v]), one);
        lean[v] = vf_sub(below, above);
        out[v] = vf_max(vf_min(above, below), vf_set(1e-28f));
    }
    for (size_t v = 0; v < n_vectors; v++)
        out[v] = vf_sqrt(vf_mul(vf_log(out[v]), vf_set(-2)));
    for (size_t v = 0; v < n_vectors; v++) {
        const vf size = tail_quantile(out[v]);
        out[v] = vf_if_negative(lean[v], vf_sub(zero, size), size);
    }
}

/* Inversion is accurate for bounds that come this near to zero and lie this far apart. */
#define FARTHEST_BOUND 6.0f
#define NARROWEST_BOUNDS 0.004f
/* A bound this far out is as good as none. */
#define NO_BOUND 30.0f

/* For up to STAGE_ROWS rows. */
FUNCTION int redraw_batch(float *response, float *residual, const float *lower, const float *upper,
                          const float *weight, float precision, size_t n, Streams *streams,
                          float *skipped)
{
    const vf zero = vf_set(0), one = vf_set(1);
    vf from[STAGE_VECTORS], to[STAGE_VECTORS], sd[STAGE_VECTORS], draw[STAGE_VECTORS];
    vf root = vf_sqrt(vf_set(precision)), own_sd = vf_div(one, root), n_skipped = zero, n_bounded = zero;
    size_t v = 0;
    for (size_t i = 0; i < n; i += LANES, v++) {
        if (weight) {
            root = vf_sqrt(vf_mul(vf_set(precision), load_some(weight + i, n - i)));
            own_sd = vf_div(one, root);
        }
        const vf fit = vf_sub(load_some(response + i, n - i), load_some(residual + i, n - i));
        const vf low = vf_max(vf_mul(vf_sub(load_some(lower + i, n - i), fit), root), vf_set(-NO_BOUND));
        const vf high = vf_min(vf_mul(vf_sub(load_some(upper + i, n - i), fit), root), vf_set(NO_BOUND));
        /* Bounds that lie mostly below zero are mirrored, and so is the sign of `sd`. */
        sd[v] = vf_if_negative(vf_add(low, high), vf_sub(zero, own_sd), own_sd);
        from[v] = vf_max(low, vf_sub(zero, high));
        to[v] = vf_max(high, vf_sub(zero, low));
        const vf bounded = vf_max(vf_sub(to[v], vf_set(NO_BOUND)), vf_sub(low, high));
        n_bounded = vf_add(n_bounded, vf_if_negative(bounded, one, zero));
    }
    truncated_normals(from, to, vf_total(n_bounded) > 0, v, streams, draw);
    v = 0;
    for (size_t i = 0; i < n; i += LANES, v++) {
        const vf least = load_some(lower + i, n - i), most = load_some(upper + i, n - i);
        const vf before = load_some(response + i, n - i), error = load_some(residual + i, n - i);
        const vf ease = vf_min(vf_sub(vf_set(FARTHEST_BOUND), from[v]),
                               vf_sub(vf_sub(to[v], from[v]), vf_set(NARROWEST_BOUNDS)));
        const vf drawn = vf_if_negative(ease, before, vf_fma(draw[v], sd[v], vf_sub(before, error)));
        const vf after = vf_min(vf_max(drawn, least), most);
        const vf skip = vf_if_negative(vf_max(ease, vf_sub(least, most)), one, zero);
        store_some(response + i, after, n - i);
        store_some(residual + i, vf_add(error, vf_sub(after, before)), n - i);
        store_some(skipped + i, skip, n - i);
        n_skipped = vf_add(n_skipped, skip);
    }
    return vf_total(n_skipped) > 0;
}

FUNCTION int redraw_within(float *response, float *residual, const float *lower, const float *upper,
                           const float *weight, float precision, size_t n, Streams *streams,
                           float *skipped)
{
    int any = 0;
    for (size_t i = 0; i < n; i += STAGE_ROWS)
        any |= redraw_batch(response + i, residual + i, lower + i, upper + i, weight ? weight + i : NULL,
                            precision, n - i < STAGE_ROWS ? n - i : STAGE_ROWS, streams, skipped + i);
    return any;
}

FUNCTION void take_roots(float *values, size_t n, float factor)
{
    for (size_t i = 0; i < n; i += LANES)
        vf_store(values + i, vf_mul(vf_sqrt(vf_load(values + i)), vf_set(factor)));
}

FUNCTION void expand_tails(const float *fit, const float *root, const float *distance, size_t n,
                           float height, float slope, double sums[6])
{
    const vf zero = vf_set(0), one = vf_set(1);
    vf z[STAGE_VECTORS], density[STAGE_VECTORS], part[STAGE_VECTORS];
    for (int k = 0; k < 6; k++)
        sums[k] = 0;
    for (size_t start = 0; start < n; start += STAGE_ROWS) {
        const size_t n_vectors = (n - start < STAGE_ROWS ? n - start : STAGE_ROWS) / LANES;
        vf total[6] = {zero, zero, zero, zero, zero, zero};
        for (size_t v = 0, i = start; v < n_vectors; v++, i += LANES) {
            const vf bound = vf_fma(vf_load(distance + i), vf_set(slope), vf_set(height));
            z[v] = vf_mul(vf_load(root + i), vf_sub(bound, vf_load(fit + i)));
            density[v] = bell(z[v]);
        }
        for (size_t v = 0; v < n_vectors; v++) {
            const vf ratio = tail_ratio(z[v]), tail = vf_mul(density[v], ratio), near = vf_sub(z[v], one);
            const vf area = vf_if_negative(z[v], vf_sub(one, tail), tail);
            /* Far out, the bell is kept apart from the area, since it would underflow. */
            part[v] = vf_if_negative(near, area, ratio);
            density[v] = vf_if_negative(near, density[v], one);
            total[0] = vf_add(total[0], vf_if_negative(near, zero, vf_mul(vf_mul(z[v], vf_set(-0.5f)), z[v])));
        }
        for (size_t v = 0, i = start; v < n_vectors; v++, i += LANES) {
            const vf own_root = vf_load(root + i), along = vf_load(distance + i);
            const vf pull = vf_div(vf_mul(vf_mul(density[v], vf_set(-INVERSE_ROOT_2PI)), own_root), part[v]);
            const vf bend = vf_mul(pull, vf_fma(z[v], own_root, pull)), lever = vf_mul(bend, along);
            total[0] = vf_add(total[0], vf_log(part[v]));
            total[1] = vf_add(total[1], pull), total[2] = vf_fma(pull, along, total[2]);
            total[3] = vf_add(total[3], bend), total[4] = vf_add(total[4], lever);
            total[5] = vf_fma(lever, along, total[5]);
        }
        for (int k = 0; k < 6; k++)
            sums[k] += vf_total(total[k]);
    }
}

FUNCTION void expand_entries(const float *fit, const float *present, const float *distance, size_t n,
                             float height, float slope, float least, int n_components, const float *share,
                             const float *mean, const float *inverse_sd, double sums[6])
{
    const vf zero = vf_set(0), one = vf_set(1);
    for (int k = 0; k < 6; k++)
        sums[k] = 0;
    for (size_t start = 0; start < n; start += STAGE_ROWS) {
        vf total[6] = {zero, zero, zero, zero, zero, zero};
        for (size_t i = start; i < n && i < start + STAGE_ROWS; i += LANES) {
            const vf along = vf_load(distance + i), counts = vf_load(present + i);
            const vf error = vf_sub(vf_fma(along, vf_set(slope), vf_set(height)), vf_load(fit + i));
            /* The area, and its first and second derivatives in the height. */
            vf area = vf_set(least), first = zero, second = zero;
            for (int c = 0; c < n_components; c++) {
                const vf z = vf_mul(vf_sub(error, vf_set(mean[c])), vf_set(inverse_sd[c]));
                const vf density = bell(z), tail = vf_mul(density, tail_ratio(z));
                const float weight = (1 - least) * share[c];
                const vf fall = vf_mul(density, vf_set(weight * inverse_sd[c] * INVERSE_ROOT_2PI));
                area = vf_fma(vf_if_negative(z, vf_sub(one, tail), tail), vf_set(weight), area);
                first = vf_sub(first, fall);
                second = vf_fma(fall, vf_mul(z, vf_set(inverse_sd[c])), second);
            }
            const vf inverse = vf_div(counts, area), pull = vf_mul(first, inverse);
            const vf bend = vf_sub(vf_mul(pull, pull), vf_mul(second, inverse)), lever = vf_mul(bend, along);
            total[0] = vf_fma(vf_log(area), counts, total[0]);
            total[1] = vf_add(total[1], pull), total[2] = vf_fma(pull, along, total[2]);
            total[3] = vf_add(total[3], bend), total[4] = vf_add(total[4], lever);
            total[5] = vf_fma(lever, along, total[5]);
        }
        for (int k = 0; k < 6; k++)
            sums[k] += vf_total(total[k]);
    }
}

INLINE vf standard_height(const Segment *segment, vf log_time, vf location, vf inverse_sd)
{
    const vf along = vf_sub(log_time, vf_set(segment->anchor));
    return vf_mul(vf_fma(along, vf_set(segment->slope), vf_sub(vf_set(segment->height), location)), inverse_sd);
}

/* The antiderivative of E[T] / t at one end of a segment, less a constant once z passes b. */
INLINE vf moment_at(vf log_time, vf limit, vf z, vf b)
{
    const vf height = vf_exp(vf_fma(vf_mul(z, vf_set(-0.5f)), z, vf_sub(log_time, limit)));
    const vf gap = vf_sub(z, b), size = vf_mul(height, tail_ratio(gap));
    return vf_if_negative(gap, size, vf_sub(vf_set(0), size));
}

/* The integral of Phi(-x) from z on, less max(-z, 0). */
INLINE vf excess(vf z)
{
    return vf_mul(bell(z), vf_sub(vf_set(INVERSE_ROOT_2PI), vf_mul(vf_abs(z), tail_ratio(z))));
}

FUNCTION void add_segment(const float *location, const float *scale, const float *limit, size_t n,
                          const Segment *segment, float *out)
{
    const vf zero = vf_set(0), half = vf_set(0.5f);
    for (size_t i = 0; i < n; i += LANES) {
        const vf mean = load_some(location + i, n - i), sd = load_some(scale + i, n - i);
        const vf inverse_sd = vf_div(vf_set(1), sd), b = vf_mul(sd, vf_set(1 / segment->slope));
        const vf top = limit ? load_some(limit + i, n - i) : vf_set(3e38f);
        const vf start = vf_min(vf_set(segment->start), top), end = vf_min(vf_set(segment->end), top);
        const vf low = standard_height(segment, start, mean, inverse_sd);
        const vf high = standard_height(segment, end, mean, inverse_sd);
        vf value;
        if (limit) {
            const vf anchor = vf_set(segment->anchor);
            const vf lean = vf_sub(vf_mul(b, half), standard_height(segment, anchor, mean, inverse_sd));
            const vf whole = vf_exp(vf_min(vf_fma(b, lean, vf_sub(anchor, top)), zero));
            value = vf_sub(moment_at(end, top, high, b), moment_at(start, top, low, b));
            value = vf_add(value, vf_if_negative(vf_sub(low, b), vf_if_negative(vf_sub(high, b), zero, whole), zero));
        } else {
            /* The exact form cancels on a flat segment, where the middle serves. */
            const vf middle = vf_mul(vf_add(low, high), half);
            const vf flat = vf_mul(vf_sub(end, start), upper_tail(middle, bell(middle)));
            const vf below_zero = vf_sub(vf_min(high, zero), vf_min(low, zero));
            const vf exact = vf_mul(b, vf_add(vf_sub(excess(low), excess(high)), below_zero));
            value = vf_if_negative(vf_sub(vf_sub(high, low), vf_set(0.03f)), flat, exact);
        }
        store_some(out + i, vf_add(value, load_some(out + i, n - i)), n - i);
    }
}
