/* Loops over the normal distribution, in float32, with a relative error near 1e-6. */

/* exp(x) is taken as zero below this, which keeps every product clear of slow subnormal numbers. */
#define LOWEST_EXPONENT -60.0f

/* The last n % LANES rows go through a padded copy, so they get the very same arithmetic. */
INLINE vf load_some(const float *from, size_t n)
{
    if (n >= LANES)
        return vf_load(from);
    float padded[LANES];
    for (size_t i = 0; i < LANES; i++)
        padded[i] = from[i < n ? i : 0];
    return vf_load(padded);
}

INLINE void store_some(float *to, vf x, size_t n)
{
    if (n >= LANES) {
        vf_store(to, x);
        return;
    }
    float padded[LANES];
    vf_store(padded, x);
    memcpy(to, padded, n * sizeof(float));
}

INLINE vf vf_abs(vf x) { return vf_max(x, vf_sub(vf_set(0), x)); }

#define HORNER(p, x, c) p = vf_fma(p, x, vf_set(c))

/* For x <= 0. The coefficients here and in tail_ratio are weighted least-squares fits at Chebyshev
 * points. */
INLINE vf vf_exp(vf x)
{
    const vf lowest = vf_set(LOWEST_EXPONENT);
    /* Adding 1.5 * 2^23 rounds to an integer, and leaves it in the low bits with its bias of 127. */
    const vf magic = vf_set(12582912.0f + 127.0f), log2_e = vf_set(1.44269504f);
    const vf clipped = vf_max(x, lowest), rounded = vf_fma(clipped, log2_e, magic);
    const vf f = vf_fma(clipped, log2_e, vf_sub(magic, rounded));
    vf p = vf_set(1.533758518e-04f);
    HORNER(p, f, 1.339986991e-03f);
    HORNER(p, f, 9.618519591e-03f);
    HORNER(p, f, 5.550328974e-02f);
    HORNER(p, f, 2.402264661e-01f);
    HORNER(p, f, 6.931472056e-01f);
    HORNER(p, f, 1.0f);
    return vf_if_negative(vf_sub(x, lowest), vf_set(0), vf_mul(p, vf_shift_to_exponent(rounded)));
}

INLINE vf bell(vf z) { return vf_exp(vf_mul(vf_mul(z, vf_set(-0.5f)), z)); }

/* Phi(-|z|) / bell(z). */
INLINE vf tail_ratio(vf z)
{
    const vf t = vf_div(vf_set(1), vf_fma(vf_abs(z), vf_set(0.25f), vf_set(1)));
    vf p = vf_set(2.006953262e-02f);
    HORNER(p, t, -8.205473258e-02f);
    HORNER(p, t, 9.758789684e-02f);
    HORNER(p, t, -3.351419990e-02f);
    HORNER(p, t, 6.463331861e-02f);
    HORNER(p, t, 5.869338857e-02f);
    HORNER(p, t, 8.165022830e-02f);
    HORNER(p, t, 9.346244886e-02f);
    HORNER(p, t, 9.973655710e-02f);
    HORNER(p, t, 9.973556594e-02f);
    return vf_mul(p, t);
}

/* Phi(-z), given bell(z). */
INLINE vf upper_tail(vf z, vf height)
{
    const vf tail = vf_mul(height, tail_ratio(z));
    return vf_if_negative(z, vf_sub(vf_set(1), tail), tail);
}

INLINE void add_curve(const float *location, const float *scale, size_t n, float log_time,
                      float weight, float *out, const int restricted_mean)
{
    for (size_t i = 0; i < n; i += LANES) {
        const vf sd = load_some(scale + i, n - i);
        const vf z = vf_div(vf_sub(vf_set(log_time), load_some(location + i, n - i)), sd);
        const vf height = bell(z);
        vf value = upper_tail(z, height);
        if (restricted_mean) {
            /* exp(sd^2 / 2 - sd z) Phi(z - sd), in forms whose exponents are never positive. */
            const vf gap = vf_sub(z, sd), tail = vf_mul(height, tail_ratio(gap));
            const vf whole = vf_exp(vf_min(vf_mul(sd, vf_sub(vf_mul(sd, vf_set(0.5f)), z)), vf_set(0)));
            value = vf_add(value, vf_if_negative(gap, tail, vf_sub(whole, tail)));
        }
        store_some(out + i, vf_fma(value, vf_set(weight), load_some(out + i, n - i)), n - i);
    }
}

FUNCTION void add_survival(const float *location, const float *scale, size_t n, float log_time,
                           float weight, float *out)
{
    add_curve(location, scale, n, log_time, weight, out, 0);
}

FUNCTION void add_rmst_share(const float *location, const float *scale, size_t n, float log_time,
                             float weight, float *out)
{
    add_curve(location, scale, n, log_time, weight, out, 1);
}

/* p_j is the integral over u of phi(u - mean_j) times Phi(u - mean_l) for every other class l. The
 * trapezoid rule converges geometrically on such integrands, and one grid, centred on the largest
 * mean, serves all classes. Many classes make the integrand narrower, and need a finer grid. */
FUNCTION void probit(const float *means, int n_classes, size_t n, float *out, float *scratch)
{
    const int n_nodes = n_classes <= 4 ? 15 : n_classes <= 12 ? 21 : 41;
    const float first_node = -4.8f, spacing = 9.6f / (float)(n_nodes - 1);
    float *mean = scratch, *hazard = mean + LANES * n_classes, *area = hazard + LANES * n_classes;

    for (size_t i = 0; i < n; i += LANES) {
        vf top = load_some(means + i, n - i), total = vf_set(0);
        for (int j = 1; j < n_classes; j++)
            top = vf_max(top, load_some(means + j * n + i, n - i));
        for (int j = 0; j < n_classes; j++) {
            vf_store(mean + LANES * j, vf_sub(load_some(means + j * n + i, n - i), top));
            vf_store(area + LANES * j, vf_set(0));
        }
        for (int q = 0; q < n_nodes; q++) {
            vf all_below = vf_set(1);
            for (int j = 0; j < n_classes; j++) {
                const vf z = vf_sub(vf_load(mean + LANES * j), vf_set(first_node + spacing * (float)q));
                /* The floors keep each probability positive and each product a normal number. */
                const vf height = vf_max(bell(z), vf_set(1e-16f)), below = upper_tail(z, height);
                vf_store(hazard + LANES * j, vf_div(height, below));
                all_below = vf_max(vf_mul(all_below, below), vf_set(1e-20f));
            }
            for (int j = 0; j < n_classes; j++)
                vf_store(area + LANES * j,
                         vf_fma(vf_load(hazard + LANES * j), all_below, vf_load(area + LANES * j)));
        }
        for (int j = 0; j < n_classes; j++)
            total = vf_add(total, vf_load(area + LANES * j));
        for (int j = 0; j < n_classes; j++)
            store_some(out + j * n + i, vf_div(vf_load(area + LANES * j), total), n - i);
    }
}

/* Sixteen of Blackman and Vigna's xoshiro128+ generators, side by side, which compilers vectorise.
 * The numbers lie strictly between 0 and 1. */
INLINE void sixteen_uniforms(Streams *streams, float out[16])
{
    uint32_t (*state)[16] = streams->state;
    for (int k = 0; k < 16; k++) {
        const uint32_t a = state[0][k], b = state[1][k], c = state[2][k] ^ a, d = state[3][k] ^ b;
        out[k] = (float)(int32_t)((a + state[3][k]) >> 8 | 1) * (1.0f / 16777216.0f);
        state[0][k] = a ^ d;
        state[1][k] = b ^ c;
        state[2][k] = c ^ b << 9;
        state[3][k] = d << 11 | d >> 21;
    }
}
