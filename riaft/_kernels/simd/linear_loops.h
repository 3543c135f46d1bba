/* The loops that fit one linear term to the residuals. */

FUNCTION void project(const float *term, const float *residual, const float *weight, size_t n,
                      double sums[2])
{
    double linear = 0, information = 0;
    size_t i = 0;
    while (i + LANES <= n) {
        vf along = vf_set(0), size = along;
        for (int k = 0; k < 64 && i + LANES <= n; k++, i += LANES) {
            const vf z = vf_load(term + i), weighted = vf_mul(z, vf_load(weight + i));
            along = vf_fma(weighted, vf_load(residual + i), along);
            size = vf_fma(weighted, z, size);
        }
        linear += vf_total(along), information += vf_total(size);
    }
    for (; i < n; i++) {
        const double weighted = (double)term[i] * weight[i];
        linear += weighted * residual[i], information += weighted * term[i];
    }
    sums[0] = linear, sums[1] = information;
}

FUNCTION void add_multiple(const float *term, float factor, size_t n, float *values)
{
    size_t i = 0;
    for (; i + LANES <= n; i += LANES)
        vf_store(values + i, vf_fma(vf_load(term + i), vf_set(factor), vf_load(values + i)));
    for (; i < n; i++)
        values[i] += factor * term[i];
}
