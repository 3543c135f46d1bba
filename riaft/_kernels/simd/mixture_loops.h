/* Loops over a mixture of normals. A row's label is its component's index, as a float. */

/* `values[label]`, lane by lane. */
INLINE vf by_label(vf label, int n_components, const float *values)
{
    vf found = vf_set(values[0]);
    for (int c = 1; c < n_components; c++)
        found = vf_if_negative(vf_sub(label, vf_set((float)c)), found, vf_set(values[c]));
    return found;
}

FUNCTION void add_by_label(const float *labels, size_t n, int n_components, const float *amounts,
                           float *values, const float *precisions, float *weights)
{
    for (size_t i = 0; i < n; i += LANES) {
        const vf label = load_some(labels + i, n - i);
        store_some(values + i, vf_add(load_some(values + i, n - i), by_label(label, n_components, amounts)), n - i);
        if (weights)
            store_some(weights + i, by_label(label, n_components, precisions), n - i);
    }
}

FUNCTION void classify(const float *errors, size_t n, int n_components, const float *log_height,
                       const float *mean, const float *inverse_sd, Streams *streams, float *labels)
{
    float uniforms[16];
    for (size_t i = 0; i < n; i += LANES) {
        const vf error = load_some(errors + i, n - i);
        vf level[MAX_COMPONENTS], top = vf_set(-3e38f), total = vf_set(0), label = vf_set(0);
        if (i % 16 == 0)
            sixteen_uniforms(streams, uniforms);
        for (int c = 0; c < n_components; c++) {
            const vf z = vf_mul(vf_sub(error, vf_set(mean[c])), vf_set(inverse_sd[c]));
            level[c] = vf_fma(vf_mul(z, vf_set(-0.5f)), z, vf_set(log_height[c]));
            top = vf_max(top, level[c]);
        }
        for (int c = 0; c < n_components; c++)
            level[c] = total = vf_add(total, vf_exp(vf_sub(level[c], top)));
        const vf target = vf_mul(total, vf_load(uniforms + i % 16));
        for (int c = 0; c < n_components - 1; c++)
            label = vf_if_negative(vf_sub(target, level[c]), label, vf_set((float)(c + 1)));
        store_some(labels + i, label, n - i);
    }
}

FUNCTION void sum_label(const float *labels, const float *errors, size_t n, int component, double sums[3])
{
    size_t i = 0;
    sums[0] = sums[1] = sums[2] = 0;
    while (i + LANES <= n) {
        vf count = vf_set(0), total = count, squares = count;
        for (int k = 0; k < 64 && i + LANES <= n; k++, i += LANES) {
            const vf gap = vf_sub(vf_load(labels + i), vf_set((float)component));
            const vf own = vf_if_negative(vf_fma(gap, gap, vf_set(-0.5f)), vf_set(1), vf_set(0));
            const vf error = vf_mul(own, vf_load(errors + i));
            count = vf_add(count, own), total = vf_add(total, error), squares = vf_fma(error, error, squares);
        }
        sums[0] += vf_total(count), sums[1] += vf_total(total), sums[2] += vf_total(squares);
    }
    for (; i < n; i++) {
        if (labels[i] == (float)component)
            sums[0] += 1, sums[1] += errors[i], sums[2] += (double)errors[i] * errors[i];
    }
}
