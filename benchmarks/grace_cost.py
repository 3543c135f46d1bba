"""What a grace period and a landmark cost, in default fits of the same patients coded at baseline.

A grace period should cost at most as many fits as there are arms. The time is the processor's.
"""

import argparse

from benchmarks.common import show
from benchmarks.stored import watched
from riaft import CausalSurvivalEffect
from riaft.datasets import make_waiting_list


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1500, help="default: %(default)s")
    parser.add_argument("--seeds", type=int, default=2, help="default: %(default)s")
    args, rows = parser.parse_args(), []
    for n_arms in 2, 3:
        seconds = dict.fromkeys(["baseline", "landmark", "grace_period"], 0.0)
        for seed in range(args.seeds):
            data = make_waiting_list(n_rows=args.rows, n_arms=n_arms, random_state=seed)
            for design in seconds:
                study = CausalSurvivalEffect(
                    "treatment", "cluster", random_state=seed, verbose=False
                )
                X = data.X.drop(columns="treatment_time") if design == "baseline" else data.X
                if design != "baseline":
                    study.set_params(treatment_time="treatment_time", **{design: 6})
                with watched() as notes:
                    study.fit(X, data.y)
                seconds[design] += notes["cpu_seconds"] / args.seeds
        baseline = seconds.pop("baseline")
        ratios = {f"{name}, fits": own / baseline for name, own in seconds.items()}
        rows.append({"arms": n_arms, "baseline, s": baseline, **ratios})
    show(rows)


if __name__ == "__main__":
    main()
