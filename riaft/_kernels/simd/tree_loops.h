/* The loops that grow and evaluate trees. See form.h for the primitives. */

/* 4,096 rows: a block stays in the L1 cache while large trees go over it more than once, and its
 * float32 sums are emptied into doubles before they lose accuracy. */
#define BLOCK_WORDS 64
/* With more blocks than this, weighted rows outgrow the L2 cache, so a visit fetches the next one. */
#define CACHED_BLOCKS 32
#define MOST_STEPS 6
#define MOST_MASKS 6

typedef struct {
    float *values;
    const float *weights;
    size_t first_word, n_words;
    const Step *steps;
    Tally *masked; /* the tallies that have masks */
    Tally *total;  /* NULL when another visit to this block fills it in */
    int adds;      /* to the tallies of earlier blocks */
    ptrdiff_t next; /* how many rows away the block to fetch is, or 0 */
} Block;

/* The steps of a visit, for a group of vectors at a time.
 *
 * Loading masks is what a pass waits for. So where a form can, several steps become one: a row's
 * bits in their masks are its key to a table of their sums, and a mask is loaded once for a group. */
#if defined(KEY_BITS)
#define GROUP 4

typedef struct {
    vf table[2];
    Keys keys[2];
} Changes;

/* How many of the steps go in table t. */
INLINE int steps_in(int t, int n_steps)
{
    const int left = n_steps - t * KEY_BITS;
    return left < KEY_BITS ? left : KEY_BITS;
}

INLINE void set_amounts(Changes *changes, const Step *steps, const int n_steps)
{
    static const uint64_t KEYS_WITH_BIT[4] = {0xAAAA, 0xCCCC, 0xF0F0, 0xFF00};
    UNROLL for (int t = 0; t < 2; t++) {
        const int n = steps_in(t, n_steps);
        /* One step alone needs no table. */
        changes->table[t] = vf_set(n == 1 ? -steps[t * KEY_BITS].amount : 0);
        const int n_bits = n > 1 ? n : 0;
        UNROLL for (int s = 0; s < n_bits; s++) {
            const vf amount = vf_set(-steps[t * KEY_BITS + s].amount);
            changes->table[t] = vf_add_where(changes->table[t], amount, KEYS_WITH_BIT + s, 0);
        }
    }
}

INLINE void start_group(Changes *changes, const uint64_t **rows, const int n_steps, size_t start)
{
    UNROLL for (int t = 0; t < 2; t++) {
        const int n = steps_in(t, n_steps);
        Keys keys = no_keys();
        UNROLL for (int s = 0; s < n; s++)
            keys = with_key_bit(keys, s, rows[t * KEY_BITS + s], start);
        changes->keys[t] = keys_by_lane(keys);
    }
}

INLINE vf changed(vf x, const Changes *changes, const uint64_t **rows, const int n_steps, size_t start, int k)
{
    UNROLL for (int t = 0; t < 2; t++) {
        const int n = steps_in(t, n_steps);
        if (n == 1)
            x = vf_add_where(x, changes->table[t], rows[t * KEY_BITS], start + k);
        if (n > 1)
            x = vf_add(x, vf_look_up(changes->table[t], changes->keys[t], n, k));
    }
    return x;
}
#else
#define GROUP 2

typedef struct {
    vf amount[MOST_STEPS];
} Changes;

INLINE void set_amounts(Changes *changes, const Step *steps, const int n_steps)
{
    UNROLL for (int s = 0; s < n_steps; s++)
        changes->amount[s] = vf_set(-steps[s].amount);
}

#define start_group(changes, rows, n_steps, start) (void)0

INLINE vf changed(vf x, const Changes *changes, const uint64_t **rows, const int n_steps, size_t start, int k)
{
    UNROLL for (int s = 0; s < n_steps; s++)
        x = vf_add_where(x, changes->amount[s], rows[s], start + k);
    return x;
}
#endif

/* The last three arguments are constants in every call, so that the accumulators live in registers.
 * n_masks == -1 means that nothing is summed. */
INLINE void visit_block(const Block *block, const int n_steps, const int n_masks, const int weighted)
{
    const size_t first = block->first_word, n_vectors = block->n_words * (64 / LANES);
    /* Two sets of accumulators take turns where they fit, so that no sum waits for the last. */
    const int chains = 2 * (1 + n_masks + weighted * n_masks) + 6 <= REGISTERS ? 2 : 1;
    const ptrdiff_t next = block->next;
    float *values = block->values + 64 * first;
    const float *weights = weighted ? block->weights + 64 * first : NULL;
    const uint64_t *step_rows[MOST_STEPS], *rows[MOST_MASKS];
    vf sum[2][MOST_MASKS + 1], weight[2][MOST_MASKS + 1];
    Changes changes;

    set_amounts(&changes, block->steps, n_steps);
    UNROLL for (int s = 0; s < n_steps; s++)
        step_rows[s] = block->steps[s].rows + first;
    UNROLL for (int m = 0; m < n_masks; m++)
        rows[m] = block->masked[m].rows + first;
    UNROLL for (int m = 0; m <= n_masks; m++)
        sum[0][m] = sum[1][m] = weight[0][m] = weight[1][m] = vf_set(0);

    for (size_t start = 0; start < n_vectors; start += GROUP) {
        if (weighted && next) {
            UNROLL for (int row = 0; row < GROUP * LANES; row += 16) {
                PREFETCH(values + next + LANES * start + row);
                PREFETCH(weights + next + LANES * start + row);
            }
        }
        start_group(&changes, step_rows, n_steps, start);
        UNROLL for (int k = 0; k < GROUP; k++) {
            const size_t i = start + k;
            const int c = k % chains;
            const vf x = changed(vf_load(values + LANES * i), &changes, step_rows, n_steps, start, k);
            if (n_steps)
                vf_store(values + LANES * i, x);
            if (n_masks < 0)
                continue;
            if (weighted) {
                const vf w = vf_load(weights + LANES * i);
                sum[c][n_masks] = vf_fma(x, w, sum[c][n_masks]);
                UNROLL for (int m = 0; m < n_masks; m++) {
                    sum[c][m] = vf_add_product_where(sum[c][m], x, w, rows[m], i);
                    weight[c][m] = vf_add_where(weight[c][m], w, rows[m], i);
                }
            } else {
                sum[c][n_masks] = vf_add(sum[c][n_masks], x);
                UNROLL for (int m = 0; m < n_masks; m++)
                    sum[c][m] = vf_add_where(sum[c][m], x, rows[m], i);
            }
        }
    }

    UNROLL for (int m = 0; m <= n_masks; m++) {
        Tally *tally = m < n_masks ? block->masked + m : block->total;
        if (!tally)
            continue;
        const double own = vf_total(chains > 1 ? vf_add(sum[0][m], sum[1][m]) : sum[0][m]);
        tally->sum = block->adds ? tally->sum + own : own;
        if (weighted && m < n_masks) {
            const double mass = vf_total(chains > 1 ? vf_add(weight[0][m], weight[1][m]) : weight[0][m]);
            tally->weight = block->adds ? tally->weight + mass : mass;
        }
    }
}

typedef void (*Visit)(const Block *);

#define DEFINE(s, m, w) FUNCTION void visit_##s##_##m##_##w(const Block *b) { visit_block(b, s, m - 1, w); }
#define NAME(s, m, w) visit_##s##_##m##_##w,
#define BY_MASKS(f, s, w) f(s, 0, w) f(s, 1, w) f(s, 2, w) f(s, 3, w) f(s, 4, w) f(s, 5, w) f(s, 6, w) f(s, 7, w)
#define BY_STEPS(f, w) BY_MASKS(f, 0, w) BY_MASKS(f, 1, w) BY_MASKS(f, 2, w) BY_MASKS(f, 3, w) \
                       BY_MASKS(f, 4, w) BY_MASKS(f, 5, w) BY_MASKS(f, 6, w)
BY_STEPS(DEFINE, 0)
BY_STEPS(DEFINE, 1)
static const Visit VISITS[2][(MOST_STEPS + 1) * (MOST_MASKS + 2)] = {{BY_STEPS(NAME, 0)}, {BY_STEPS(NAME, 1)}};

INLINE void visit(const Block *block, int n_steps, int n_masks)
{
    VISITS[block->weights != NULL][n_steps * (MOST_MASKS + 2) + n_masks + 1](block);
}

/* For more than one block, or more than one visit to each. */
FUNCTION NOT_INLINE void long_pass(float *values, const float *weights, size_t n_words, const Step *steps,
                                   int n_steps, Tally *tallies, int n_tallies, int backwards)
{
    const size_t n_blocks = (n_words + BLOCK_WORDS - 1) / BLOCK_WORDS;
    for (size_t b = 0; b < n_blocks; b++) {
        const size_t first = BLOCK_WORDS * (backwards ? n_blocks - 1 - b : b), left = n_words - first;
        const int fetches = n_blocks > CACHED_BLOCKS && (backwards ? first > 0 : left >= 2 * BLOCK_WORDS);
        Block block = {values, weights, first, left < BLOCK_WORDS ? left : BLOCK_WORDS,
                       steps, n_tallies ? tallies + 1 : NULL, tallies, b > 0,
                       fetches * (backwards ? -64 : 64) * BLOCK_WORDS};
        int steps_left = n_steps, masks_left = n_tallies - 1;
        /* Most trees need only the last of these visits. */
        for (; steps_left > MOST_STEPS; steps_left -= MOST_STEPS, block.steps += MOST_STEPS)
            visit(&block, MOST_STEPS, -1);
        for (; masks_left > MOST_MASKS; masks_left -= MOST_MASKS, block.masked += MOST_MASKS) {
            visit(&block, steps_left, MOST_MASKS);
            steps_left = 0;
            block.total = NULL;
        }
        visit(&block, steps_left, masks_left);
    }
}

FUNCTION void fused_pass(float *values, const float *weights, size_t n_words, const Step *steps,
                         int n_steps, Tally *tallies, int n_tallies, int backwards)
{
    if (n_words > BLOCK_WORDS || n_steps > MOST_STEPS || n_tallies > MOST_MASKS + 1) {
        long_pass(values, weights, n_words, steps, n_steps, tallies, n_tallies, backwards);
        return;
    }
    const Block block = {values, weights, 0, n_words, steps, n_tallies ? tallies + 1 : NULL, tallies, 0, 0};
    visit(&block, n_steps, n_tallies - 1);
}

INLINE int64_t split_between(const uint8_t *bins, uint8_t first, uint8_t last, const uint64_t *parent,
                             uint64_t *out, size_t n_words)
{
    int64_t count = 0;
    UNROLL_4 for (size_t i = 0; i < n_words; i++) {
        out[i] = parent[i] & bits_in_range(bins + 64 * i, first, (uint8_t)(last - first));
        count += count_bits(out[i]);
    }
    return count;
}

FUNCTION int64_t split_range(const uint8_t *bins, uint8_t first, uint8_t last, const uint64_t *parent,
                             uint64_t *out, size_t n_words)
{
    /* Most ranges start at zero, which saves a subtraction. */
    return first ? split_between(bins, first, last, parent, out, n_words)
                 : split_between(bins, 0, last, parent, out, n_words);
}

FUNCTION int64_t split_set(const uint8_t *bins, const uint8_t *set, const uint64_t *parent,
                           uint64_t *out, size_t n_words)
{
    int64_t count = 0;
    uint8_t local[32]; /* cannot alias `out`, so it is loaded once */
    memcpy(local, set, sizeof local);
    UNROLL_4 for (size_t i = 0; i < n_words; i++) {
        out[i] = parent[i] & bits_in_set(bins + 64 * i, local);
        count += count_bits(out[i]);
    }
    return count;
}
