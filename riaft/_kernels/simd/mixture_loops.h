/* Loops over a mixture of normals. A row's label is its component's index, as a float. */

/* Call an inline function with the number of components first, as a constant where it is a usual
 * one, so that its loops unroll and all that they keep stays in registers. */
#define BY_COMPONENTS(function, n_components, ...) \
    (n_components == 3   ? function(3, __VA_ARGS__) \
     : n_components == 4 ? function(4, __VA_ARGS__) \
                         : function(n_components, __VA_ARGS__))

/* `values[label]`, lane by lane. */
INLINE vf by_label(vf label, int n_components, const float *values)
{
    vf found = vf_set(values[0]);
    UNROLL_4 for (int c = 1; c < n_components; c++)
        found = vf_if_negative(vf_sub(label, vf_set((float)c)), found, vf_set(values[c]));
    return found;
}

INLINE void add_by_labels(int n_components, const float *labels, size_t n, const float *amounts,
                          float *values, const float *precisions, float *weights)
{
    for (size_t i = 0; i < n; i += LANES) {
        const vf label = load_some(labels + i, n - i);
        store_some(values + i, vf_add(load_some(values + i, n - i), by_label(label, n_components, amounts)), n - i);
        if (weights)
            store_some(weights + i, by_label(label, n_components, precisions), n - i);
    }
}

FUNCTION void add_by_label(const float *labels, size_t n, int n_components, const float *amounts,
                           float *values, const float *precisions, float *weights)
{
    BY_COMPONENTS(add_by_labels, n_components, labels, n, amounts, values, precisions, weights);
}

/* For up to STAGE_ROWS rows, in stages as in censored_loops.h. */
INLINE void classify_batch(int n_components, float *values, size_t n, const float *amounts,
                           const float *log_height, const float *mean, const float *inverse_sd,
                           Streams *streams, float *labels, double (*sums)[3])
{
    static const float LANE_NUMBERS[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    const size_t n_vectors = (n + LANES - 1) / LANES;
    const vf zero = vf_set(0), one = vf_set(1);
    vf errors[STAGE_VECTORS], levels[STAGE_VECTORS][MAX_COMPONENTS];
    float uniforms[STAGE_ROWS];
    for (size_t i = 0; i < n; i += 16)
        sixteen_uniforms(streams, uniforms + i);
    for (size_t v = 0, i = 0; v < n_vectors; v++, i += LANES) {
        vf error = load_some(values + i, n - i), top = vf_set(-3e38f), *level = levels[v];
        if (amounts) {
            error = vf_add(error, by_label(load_some(labels + i, n - i), n_components, amounts));
            store_some(values + i, error, n - i);
        }
        errors[v] = error;
        UNROLL_4 for (int c = 0; c < n_components; c++) {
            const vf z = vf_mul(vf_sub(error, vf_set(mean[c])), vf_set(inverse_sd[c]));
            level[c] = vf_fma(vf_mul(z, vf_set(-0.5f)), z, vf_set(log_height[c]));
            top = vf_max(top, level[c]);
        }
        UNROLL_4 for (int c = 0; c < n_components; c++)
            level[c] = vf_sub(level[c], top);
    }
    for (size_t v = 0; v < n_vectors; v++) {
        vf total = zero;
        UNROLL_4 for (int c = 0; c < n_components; c++)
            levels[v][c] = total = vf_add(total, vf_exp(levels[v][c]));
    }
    vf count[MAX_COMPONENTS], total[MAX_COMPONENTS], squares[MAX_COMPONENTS];
    UNROLL_4 for (int c = 0; c < n_components; c++)
        count[c] = total[c] = squares[c] = zero;
    for (size_t v = 0, i = 0; v < n_vectors; v++, i += LANES) {
        const vf target = vf_mul(levels[v][n_components - 1], vf_load(uniforms + i));
        /* 1 in the rows whose label is c or more. */
        vf label = zero, from_here = one;
        if (n - i < LANES)
            from_here = vf_if_negative(vf_sub(vf_load(LANE_NUMBERS), vf_set((float)(n - i))), one, zero);
        UNROLL_4 for (int c = 0; c < n_components; c++) {
            const vf later = c < n_components - 1 ? vf_if_negative(vf_sub(target, levels[v][c]), zero, from_here) : zero;
            const vf own = vf_sub(from_here, later), error = vf_mul(own, errors[v]);
            count[c] = vf_add(count[c], own), total[c] = vf_add(total[c], error);
            squares[c] = vf_fma(error, error, squares[c]);
            label = vf_add(label, later), from_here = later;
        }
        store_some(labels + i, label, n - i);
    }
    UNROLL_4 for (int c = 0; c < n_components; c++)
        sums[c][0] += vf_total(count[c]), sums[c][1] += vf_total(total[c]), sums[c][2] += vf_total(squares[c]);
}

FUNCTION void classify(float *values, size_t n, int n_components, const float *amounts,
                       const float *log_height, const float *mean, const float *inverse_sd,
                       Streams *streams, float *labels, double (*sums)[3])
{
    memset(sums, 0, (size_t)n_components * sizeof *sums);
    for (size_t i = 0; i < n; i += STAGE_ROWS)
        BY_COMPONENTS(classify_batch, n_components, values + i, n - i < STAGE_ROWS ? n - i : STAGE_ROWS,
                      amounts, log_height, mean, inverse_sd, streams, labels + i, sums);
}
