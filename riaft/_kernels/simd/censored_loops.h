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

/* The x at which Phi(-x) = q, for q from 1e-28 to 1/2. */
INLINE vf tail_quantile(vf q)
{
    const vf r = vf_sqrt(vf_mul(vf_log(q), vf_set(-2)));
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

/* By inversion. Bounds are mirrored to lie mostly above zero, where tail areas are accurate. */
INLINE vf truncated_normal(vf low, vf high, vf u)
{
    const vf one = vf_set(1), zero = vf_set(0);
    const vf from = vf_max(low, vf_set(-30)), to = vf_min(high, vf_set(30)), side = vf_add(from, to);
    const vf a = vf_if_negative(side, vf_sub(zero, to), from);
    const vf b = vf_if_negative(side, vf_sub(zero, from), to);
    const vf near = vf_mul(bell(a), tail_ratio(a)), far = vf_mul(bell(b), tail_ratio(b));
    const vf mass = vf_sub(vf_if_negative(a, vf_sub(one, near), near), far);
    const vf above = vf_fma(u, mass, far);
    const vf below = vf_if_negative(a, vf_fma(vf_sub(one, u), mass, near), one);
    const vf size = tail_quantile(vf_max(vf_min(above, below), vf_set(1e-28f)));
    const vf x = vf_if_negative(vf_sub(below, above), vf_sub(zero, size), size);
    return vf_min(vf_max(vf_if_negative(side, vf_sub(zero, x), x), low), high);
}

/* Inversion is accurate for bounds that come this near to zero and lie this far apart. */
#define FARTHEST_BOUND 6.0f
#define NARROWEST_BOUNDS 0.004f

FUNCTION int redraw_within(float *response, float *residual, const float *lower, const float *upper,
                           const float *weight, float precision, size_t n, Streams *streams,
                           float *skipped)
{
    const vf zero = vf_set(0);
    vf root = vf_sqrt(vf_set(precision)), sd = vf_div(vf_set(1), root), n_skipped = zero;
    float uniforms[16];
    for (size_t i = 0; i < n; i += LANES) {
        if (i % 16 == 0)
            sixteen_uniforms(streams, uniforms);
        if (weight) {
            root = vf_sqrt(vf_mul(vf_set(precision), load_some(weight + i, n - i)));
            sd = vf_div(vf_set(1), root);
        }
        const vf from = load_some(lower + i, n - i), to = load_some(upper + i, n - i);
        const vf before = load_some(response + i, n - i), old_error = load_some(residual + i, n - i);
        const vf fit = vf_sub(before, old_error);
        const vf low = vf_mul(vf_sub(from, fit), root), high = vf_mul(vf_sub(to, fit), root);
        const vf error = vf_mul(truncated_normal(low, high, vf_load(uniforms + i % 16)), sd);
        const vf reach = vf_sub(vf_set(FARTHEST_BOUND), vf_max(low, vf_sub(zero, high)));
        const vf ease = vf_min(reach, vf_sub(vf_sub(high, low), vf_set(NARROWEST_BOUNDS)));
        const vf after = vf_min(vf_max(vf_if_negative(ease, before, vf_add(fit, error)), from), to);
        const vf skip = vf_if_negative(vf_max(ease, vf_sub(from, to)), vf_set(1), zero);
        store_some(response + i, after, n - i);
        store_some(residual + i, vf_add(old_error, vf_sub(after, before)), n - i);
        store_some(skipped + i, skip, n - i);
        n_skipped = vf_add(n_skipped, skip);
    }
    return vf_total(n_skipped) > 0;
}

FUNCTION void log_tails(const float *z, size_t n, float least, float *value, float *hazard)
{
    const vf rest = vf_set(1 - least), switch_at = vf_set(least > 0 ? 3e38f : 1);
    for (size_t i = 0; i < n; i += LANES) {
        const vf x = load_some(z + i, n - i), height = bell(x), ratio = tail_ratio(x);
        const vf tail = vf_mul(height, ratio), near = vf_sub(x, switch_at);
        const vf area = vf_fma(vf_if_negative(x, vf_sub(vf_set(1), tail), tail), rest, vf_set(least));
        /* Far out, the bell is kept apart from the area, since it would underflow. */
        const vf part = vf_if_negative(near, area, ratio);
        const vf exponent = vf_if_negative(near, vf_set(0), vf_mul(vf_mul(x, vf_set(-0.5f)), x));
        const vf density = vf_if_negative(near, vf_mul(height, rest), vf_set(1));
        store_some(value + i, vf_add(vf_log(part), exponent), n - i);
        store_some(hazard + i, vf_div(vf_mul(density, vf_set(INVERSE_ROOT_2PI)), part), n - i);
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
