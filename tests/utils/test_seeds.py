from sklearn.ensemble import RandomForestClassifier

from riaft._utils.seeds import draw_seed, seed_sequence
from tests.common import study, trial


def test_large_seeds_stay_distinct_and_small_ones_unchanged():
    large = [5, 2**32 + 5, 2**33 + 5, 2**100 + 5]
    assert len({draw_seed(seed) for seed in large}) == 4
    assert len({seed_sequence(seed, "x").generate_state(1)[0] for seed in large}) == 4
    assert draw_seed(2**32 - 1) == 2**32 - 1


def test_a_large_seed_reaches_scikit_learns_models():
    X, y = trial(90)
    X = X.assign(site=X.site.map(ord))
    settings = {"propensity_model": RandomForestClassifier(3), "random_state": 2**64 + 1}
    one, again = (study(**settings).fit(X, y).overlap().propensities for _ in range(2))
    assert one.equals(again)
