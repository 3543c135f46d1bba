/* The row passes of a sweep and nothing else: no proposals, no new masks and no random numbers. */
#include "loops.h"

/* Tree t has n_splits[t] masks, and shares two more, which stand for its move's candidates. */
void bare_sweep(const Loops *loops, float *values, size_t n_words, const uint64_t *masks,
                const int64_t *n_splits, int n_trees)
{
    Step steps[128];
    Tally tallies[131];
    const uint64_t *own = masks + 2 * n_words;
    int n_steps = 0;
    tallies[1].rows = masks;
    tallies[2].rows = masks + n_words;
    for (int t = 0; t < n_trees; t++) {
        for (int s = 0; s < n_splits[t]; s++)
            tallies[3 + s].rows = own + s * n_words;
        loops->fused_pass(values, NULL, n_words, steps, n_steps, tallies, 3 + n_splits[t], t & 1);
        for (n_steps = 0; n_steps < n_splits[t]; n_steps++, own += n_words)
            steps[n_steps] = (Step){own, n_steps & 1 ? 0.5f : -0.5f};
    }
}
