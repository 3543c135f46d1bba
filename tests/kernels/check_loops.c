/* Check every loop of every form that this processor runs against naive C.
 *
 * Prints each form's name once it has passed, and exits with 1 at the first mismatch.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "loops.h"

enum { WORDS = 131, ROWS = 64 * WORDS, MASKS = 15, CLASSES = 15, GUARD = 77 };

static const Loops *loops;
static uint64_t masks[2 * MASKS][WORDS];
static float a[ROWS], b[ROWS], c[ROWS];

static uint64_t random_bits(void)
{
    static uint64_t state = 88172645463325252ULL;
    state ^= state << 13;
    state ^= state >> 7;
    return state ^= state << 17;
}

static double uniform(double low, double high) { return low + (high - low) * ldexp(random_bits() >> 11, -53); }
static int bit(const uint64_t *mask, size_t i) { return mask[i / 64] >> i % 64 & 1; }
static double cdf(double z) { return erfc(-z / sqrt(2)) / 2; }

static void fill(float *values, size_t n, double low, double high)
{
    for (size_t i = 0; i < n; i++)
        values[i] = (float)uniform(low, high);
    if (n < ROWS)
        values[n] = GUARD;
}

static void expect(const char *what, double found, double expected, double tolerance)
{
    if (fabs(found - expected) <= tolerance)
        return;
    printf("%s, %s: found %.9g, expected %.9g\n", loops->name, what, found, expected);
    exit(1);
}

/* Small whole numbers make every float32 sum exact, so that one wrong row shows. */
static void check_fused_pass(size_t n_words, int n_steps, int n_tallies, int weighted, int backwards)
{
    static float expected[ROWS];
    Step steps[MASKS];
    Tally tallies[MASKS];
    const size_t n = 64 * n_words;
    for (int m = 0; m < MASKS; m++) {
        steps[m] = (Step){masks[m], (float)(random_bits() % 9) - 4};
        tallies[m] = (Tally){m ? masks[MASKS + m] : NULL, GUARD, GUARD};
    }
    for (size_t i = 0; i < n; i++) {
        expected[i] = a[i] = (float)(random_bits() % 41) - 20;
        b[i] = weighted ? (float)(random_bits() % 5) : 1;
        for (int s = 0; s < n_steps; s++)
            expected[i] -= bit(masks[s], i) ? steps[s].amount : 0;
    }
    loops->fused_pass(a, weighted ? b : NULL, n_words, steps, n_steps, n_tallies ? tallies : NULL,
                      n_tallies, backwards);
    for (size_t i = 0; i < n; i++)
        expect("values after a pass", a[i], expected[i], 0);
    for (int t = 0; t < n_tallies; t++) {
        double sum = 0, weight = 0;
        for (size_t i = 0; i < n; i++) {
            if (t == 0 || bit(tallies[t].rows, i)) {
                sum += b[i] * expected[i];
                weight += b[i];
            }
        }
        expect("sum of a tally", tallies[t].sum, sum, 0);
        if (weighted)
            expect("weight of a tally", tallies[t].weight, t ? weight : GUARD, 0);
    }
}

static void check_splits(size_t n_words, int first, int last)
{
    static uint8_t bins[ROWS];
    uint64_t in_range[WORDS], in_set[WORDS], set[4];
    for (size_t i = 0; i < 64 * n_words; i++)
        bins[i] = (uint8_t)random_bits();
    for (int w = 0; w < 4; w++)
        set[w] = random_bits();
    int64_t n_range = loops->split_range(bins, (uint8_t)first, (uint8_t)last, masks[0], in_range, n_words);
    int64_t n_set = loops->split_set(bins, (const uint8_t *)set, masks[0], in_set, n_words);
    for (size_t i = 0; i < 64 * n_words; i++) {
        expect("split_range", bit(in_range, i), bit(masks[0], i) && first <= bins[i] && bins[i] <= last, 0);
        expect("split_set", bit(in_set, i), bit(masks[0], i) && bit(set, bins[i]), 0);
        n_range -= bit(in_range, i);
        n_set -= bit(in_set, i);
    }
    expect("count of split_range", (double)n_range, 0, 0);
    expect("count of split_set", (double)n_set, 0, 0);
}

static void check_linear(size_t n)
{
    static float moved[ROWS];
    double sums[2], expected[2] = {0};
    fill(a, n, 0.5, 2), fill(b, n, -1, 2), fill(c, n, 0.5, 2);
    memcpy(moved, b, (n + 1) * sizeof(float));
    loops->project(a, b, c, n, sums);
    loops->add_multiple(a, -0.75f, n, moved);
    for (size_t i = 0; i < n; i++) {
        expected[0] += (double)a[i] * b[i] * c[i], expected[1] += (double)a[i] * a[i] * c[i];
        expect("add_multiple", moved[i], b[i] - 0.75 * a[i], 1e-6);
    }
    expect("project", sums[0], expected[0], 1e-6 * (double)n);
    expect("the information of project", sums[1], expected[1], 1e-6 * (double)n);
    expect("the end of add_multiple", moved[n], GUARD, 0);

    expected[0] = 0;
    loops->add_and_project(c, 0.5f, a, moved, c, n, sums);
    for (size_t i = 0; i < n; i++) {
        expect("values of add_and_project", moved[i], b[i] - 0.75 * a[i] + 0.5 * c[i], 1e-6);
        expected[0] += (double)a[i] * moved[i] * c[i];
    }
    expect("add_and_project", sums[0], expected[0], 1e-6 * (double)n);
    expect("the information of add_and_project", sums[1], expected[1], 1e-6 * (double)n);
    expect("the end of add_and_project", moved[n], GUARD, 0);

    memcpy(moved, a, (n + 1) * sizeof(float));
    loops->take_roots(moved, n / 16 * 16, -2);
    for (size_t i = 0; i <= n; i++)
        expect("take_roots", moved[i], i < n / 16 * 16 ? -2 * sqrt(a[i]) : a[i], 1e-6);
}

static void check_curves(size_t n, int restricted_mean)
{
    static float before[ROWS];
    fill(a, n, -6, 6), fill(b, n, 0.3, 3), fill(c, n, 0, 1);
    memcpy(before, c, n * sizeof(float));
    (restricted_mean ? loops->add_rmst_share : loops->add_survival)(a, b, n, 0.5f, 0.75f, c);
    for (size_t i = 0; i < n; i++) {
        const double sd = b[i], z = (0.5 - a[i]) / sd;
        const double value = cdf(-z) + (restricted_mean ? exp(sd * (sd / 2 - z)) * cdf(z - sd) : 0);
        expect(restricted_mean ? "add_rmst_share" : "add_survival", c[i], before[i] + 0.75 * value, 2e-6);
    }
    expect("the end of a curve", c[n], GUARD, 0);
}

static void check_probit(size_t n, int n_classes)
{
    float scratch[64 * CLASSES];
    fill(a, n * n_classes, -2, 2), fill(c, n * n_classes, 0, 1);
    loops->probit(a, n_classes, n, c, scratch);
    for (size_t i = 0; i < n; i++) {
        for (int j = 0; j < n_classes; j++) {
            double area = 0;
            for (double t = -7; t <= 7; t += 0.25) {
                double height = exp(-t * t / 2) / sqrt(2 * acos(-1));
                for (int l = 0; l < n_classes; l++)
                    height *= l == j ? 1 : cdf(t + a[j * n + i] - a[l * n + i]);
                area += 0.25 * height;
            }
            expect("probit", c[j * n + i], area, 1e-4);
        }
    }
    expect("the end of probit", c[n * n_classes], GUARD, 0);
}

static Streams seeded_streams(void)
{
    Streams streams;
    for (int k = 0; k < 64; k++)
        streams.state[k / 16][k % 16] = (uint32_t)(random_bits() >> 32);
    return streams;
}

/* The number that row i takes, by xoshiro128+ as its authors write it. */
static double next_uniform(Streams *streams, size_t i)
{
    uint32_t s[4];
    for (int k = 0; k < 4; k++)
        s[k] = streams->state[k][i % 16];
    const uint32_t result = s[0] + s[3], shifted = s[1] << 9;
    s[2] ^= s[0], s[3] ^= s[1], s[1] ^= s[2], s[0] ^= s[3], s[2] ^= shifted;
    s[3] = s[3] << 11 | s[3] >> 21;
    for (int k = 0; k < 4; k++)
        streams->state[k][i % 16] = s[k];
    return ldexp(result >> 8 | 1, -24);
}

static void check_mixture(size_t n, int n_components, int adds)
{
    float log_height[MAX_COMPONENTS + 1], mean[MAX_COMPONENTS + 1], inverse_sd[MAX_COMPONENTS + 1];
    static float moved[ROWS];
    double sums[MAX_COMPONENTS][3], expected[MAX_COMPONENTS][3] = {{0}};
    Streams streams = seeded_streams(), copy = streams;
    fill(log_height, n_components, -2, 1), fill(mean, n_components, -2, 2);
    fill(inverse_sd, n_components, 0.3, 2), fill(a, n, -5, 5), fill(b, n, 0, 1), fill(c, n, 0, 1);
    for (size_t i = 0; i < n; i++) {
        c[i] = (float)(random_bits() % n_components);
        moved[i] = a[i] + (adds ? mean[(int)c[i]] : 0);
    }
    moved[n] = GUARD;
    loops->classify(a, n, n_components, adds ? mean : NULL, log_height, mean, inverse_sd, &streams, c, sums);
    for (size_t i = 0; i <= n; i++)
        expect("errors after classify", a[i], moved[i], 0);
    loops->add_by_label(c, n, n_components, mean, moved, inverse_sd, b);
    for (size_t i = 0; i < n; i++) {
        double total = 0, before = 0, own = 0;
        for (int k = 0; k < n_components; k++) {
            const double z = (a[i] - mean[k]) * inverse_sd[k], mass = exp(log_height[k] - z * z / 2);
            total += mass;
            before += k < c[i] ? mass : 0;
            own += k == c[i] ? mass : 0;
        }
        /* The uniform number lies in the chosen component's stretch of [0, 1]. */
        expect("classify", next_uniform(&copy, i), (before + own / 2) / total, own / 2 / total + 1e-5);
        expect("values by label", moved[i], a[i] + mean[(int)c[i]], 1e-6);
        expect("weights by label", b[i], inverse_sd[(int)c[i]], 0);
        for (int power = 0; power < 3; power++)
            expected[(int)c[i]][power] += pow(a[i], power);
    }
    for (int k = 0; k < 3 * n_components; k++)
        expect("sums by label", sums[k / 3][k % 3], expected[k / 3][k % 3], 1e-5 * (double)n);
    expect("the ends of the mixture's loops", b[n] + c[n] + moved[n], 3 * GUARD, 0);
}

static void check_redraw(size_t n, int weighted, int one_sided)
{
    static float lower[ROWS], upper[ROWS], fit[ROWS], skipped[ROWS];
    Streams streams = seeded_streams(), copy = streams;
    fill(a, n, -1, 1), fill(b, n, -1, 1), fill(c, n, 0.5, 2);
    for (size_t i = 0; i < n; i++) {
        const float start = (float)uniform(-6, 6);
        lower[i] = i % 5 == 0 ? -INFINITY : start;
        upper[i] = i % 5 == 1 ? INFINITY : start + (i % 5 == 2 ? 0 : (float)uniform(0, 2));
        if (one_sided && isfinite(lower[i]) && lower[i] < upper[i])
            upper[i] = INFINITY;
        fit[i] = a[i] - b[i];
    }
    const int any = loops->redraw_within(a, b, lower, upper, weighted ? c : NULL, 1.3f, n, &streams, skipped);
    for (size_t i = 0; i < n; i++) {
        const double root = sqrt(1.3 * (weighted ? c[i] : 1)), u = next_uniform(&copy, i);
        const double low = (lower[i] - fit[i]) * root, high = (upper[i] - fit[i]) * root;
        const double side = low + high < 0 ? -1 : 1, from = fmin(side * low, side * high);
        const double far = cdf(-fmax(side * low, side * high)), x = side * b[i] * root;
        expect("the fit after a redraw", a[i] - b[i], fit[i], 2e-6);
        expect("a redraw's bounds", a[i], fmin(fmax(a[i], lower[i]), upper[i]), 0);
        expect("skipping", skipped[i], any && low < high && (from > 6 || high - low < 0.004), 0);
        /* The gap in area, over the density, is that in x. */
        if (low < high && !skipped[i])
            expect("redraw_within", (cdf(-x) - far - u * (cdf(-from) - far)) * exp(x * x / 2), 0, 1e-5);
    }
    expect("the end of a redraw", a[n] + b[n], 2 * GUARD, 0);
}

/* With components, the sums are those of expand_entries, for rows of which some are absent. */
static void check_tails(size_t n, int n_components, double reach)
{
    const float least = 0.002f, mean[] = {0.3f, -1, 2}, inverse_sd[] = {1.5f, 0.6f, 1};
    const float shares[][3] = {{1}, {1}, {0.7f, 0.3f}, {0.5f, 0.3f, 0.2f}}, *share = shares[n_components];
    double sums[6], expected[6] = {0}, size[6] = {0};
    fill(a, n, -reach, reach), fill(b, n, -2, 2), fill(c, n, -1, 1);
    for (size_t i = 0; i < n && n_components; i++)
        b[i] = b[i] > -1;
    if (n_components)
        loops->expand_entries(a, b, c, n, 0.25f, 0.5f, least, n_components, share, mean, inverse_sd, sums);
    else
        loops->expand_tails(a, b, c, n, 0.25f, 0.5f, sums);
    for (size_t i = 0; i < n; i++) {
        double area = n_components ? least : 0, first = 0, second = 0;
        for (int k = 0; k < (n_components ? n_components : 1); k++) {
            const double root = n_components ? inverse_sd[k] : b[i];
            const double weight = n_components ? (1 - least) * share[k] : 1;
            const double z = root * (0.25 + 0.5 * c[i] - a[i] - (n_components ? mean[k] : 0));
            const double fall = weight * root * exp(-z * z / 2) / sqrt(2 * acos(-1));
            area += weight * cdf(-z), first -= fall, second += fall * root * z;
        }
        const double pull = first / area, bend = pull * pull - second / area;
        const double terms[6] = {log(area), pull, pull * c[i], bend, bend * c[i], bend * c[i] * c[i]};
        for (int k = 0; k < 6 && (b[i] || !n_components); k++)
            expected[k] += terms[k], size[k] += 1 + (k < 3 ? fabs(terms[k]) : pull * pull);
    }
    for (int k = 0; k < 6; k++)
        expect(n_components ? "expand_entries" : "expand_tails", sums[k], expected[k], 3e-6 * size[k]);
}

static void check_segment(size_t n, float slope, int limited)
{
    static float limit[ROWS];
    const Segment segment = {-0.5f, 1, 1, 0.7f, slope};
    fill(a, n, -3, 3), fill(b, n, 0.5, 2), fill(c, n, 0, 0), fill(limit, n, -1, 2);
    loops->add_segment(a, b, limited ? limit : NULL, n, &segment, c);
    for (size_t i = 0; i < n; i++) {
        const double width = (limited ? fmax(fmin(1, limit[i]), -0.5) + 0.5 : 1.5) / 1000;
        double area = 0;
        for (int k = 0; k < 1000; k++) {
            const double u = -0.5 + (k + 0.5) * width, z = (0.7 + slope * (u - 1) - a[i]) / b[i];
            const double density = exp(-z * z / 2) / sqrt(2 * acos(-1)) * slope / b[i];
            area += width * (limited ? exp(u - limit[i]) * density : cdf(-z));
        }
        expect("add_segment", c[i], area, 5e-5);
    }
    expect("the end of add_segment", c[n], GUARD, 0);
}

static void check_form(void)
{
    const size_t word_counts[] = {1, 64, 65, WORDS}, row_counts[] = {0, 1, 3, 8, 17, 63, 1100, 4099};
    for (int weighted = 0; weighted < 2; weighted++) {
        for (int n_steps = 0; n_steps <= MASKS; n_steps++)
            for (int n_tallies = 0; n_tallies <= MASKS; n_tallies++)
                check_fused_pass(2, n_steps, n_tallies, weighted, n_steps & 1);
        for (int k = 0; k < 8; k++)
            check_fused_pass(word_counts[k / 2], k < 6 ? 3 : 8, k < 6 ? 3 : 9, weighted, k & 1);
    }
    for (int last = 0; last < 256; last++)
        check_splits(last % 64 ? 8 : WORDS, last ? last & 1 : 0, last);
    for (int k = 0; k < 8; k++) {
        check_linear(row_counts[k]);
        check_curves(row_counts[k], 0);
        check_curves(row_counts[k], 1);
        check_mixture(row_counts[k], 1 + k, 0), check_mixture(row_counts[k], 3 + k % 2, 1);
        check_redraw(row_counts[k], k & 1, 0), check_redraw(row_counts[k], k & 1, 1);
        check_tails(row_counts[k] / 16 * 16, k % 4, 3);
        check_segment(19, (float)pow(10, k / 2 - 2.5), k & 1);
    }
    for (int k = 0; k < 400; k++)
        check_tails(16, k % 4, k / 40.0);
    check_probit(1, 2), check_probit(19, 3), check_probit(9, 5), check_probit(3, CLASSES);
}

int main(void)
{
    const Loops *forms[3];
    const int n_forms = riaft_supported_forms(forms);
    for (int m = 0; m < 2 * MASKS; m++)
        for (int w = 0; w < WORDS; w++)
            masks[m][w] = random_bits();
    for (int f = 0; f < n_forms; f++) {
        loops = forms[f];
        check_form();
        puts(loops->name);
    }
    return 0;
}
