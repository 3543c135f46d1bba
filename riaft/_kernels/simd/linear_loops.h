/* The loops that fit one linear term to the residuals. */

/* With `adds`, the sums are those of residual + factor * earlier, which is written to `out`. */
INLINE void project_after(const int adds, const float *earlier, float factor, const float *term,
                          const float *residual, const float *weight, size_t n, float *out, double sums[2])
{
    double linear = 0, information = 0;
    size_t i = 0;
    while (i + LANES <= n) {
        vf along = vf_set(0), size = along;
        for (int k = 0; k < 64 && i + LANES <= n; k++, i += LANES) {
            const vf z = vf_load(term + i), weighted = vf_mul(z, vf_load(weight + i));
            vf x = vf_load(residual + i);
            if (adds) {
                x = vf_fma(vf_load(earlier + i), vf_set(factor), x);
                vf_store(out + i, x);
            }
            along = vf_fma(weighted, x, along);
            size = vf_fma(weighted, z, size);
        }
        linear += vf_total(along), information += vf_total(size);
    }
    for (; i < n; i++) {
        const double weighted = (double)term[i] * weight[i];
        const float x = adds ? (out[i] = residual[i] + factor * earlier[i]) : residual[i];
        linear += weighted * x, information += weighted * term[i];
    }
    sums[0] = linear, sums[1] = information;
}

FUNCTION void project(const float *term, const float *residual, const float *weight, size_t n,
                      double sums[2])
{
    project_after(0, NULL, 0, term, residual, weight, n, NULL, sums);
}

FUNCTION void add_and_project(const float *earlier, float factor, const float *term, float *residual,
                              const float *weight, size_t n, double sums[2])
{
    project_after(1, earlier, factor, term, residual, weight, n, residual, sums);
}

FUNCTION void add_multiple(const float *term, float factor, size_t n, float *values)
{
    size_t i = 0;
    for (; i + LANES <= n; i += LANES)
        vf_store(values + i, vf_fma(vf_load(term + i), vf_set(factor), vf_load(values + i)));
    for (; i < n; i++)
        values[i] += factor * term[i];
}
