"""Run the named benchmarks, or all of them, each in a process of its own.

Some take much longer, resume where they stopped, and have commands of their own:
python -m benchmarks.study, and the same for placebo, individual, heterogeneity, tuning,
waiting_list and imputation.
"""

import subprocess
import sys

NAMES = (
    "sweep",
    "efficiency",
    "agreement",
    "costs",
    "whole_study",
    "options",
    "kaplan_meier",
    "rounding",
    "shuffled_clusters",
    "hospitals",
    "question_costs",
    "report",
    "real_data",
    "mixing",
    "propensity",
    "confounding",
    "reburn",
    "cluster_prior",
    "selection",
    "intervals",
    "fit_check",
    "grace_cost",
    "imputation_cost",
    "imputation_count",
    "false_alarms",
    "input_costs",
)

if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"Unknown benchmarks: {', '.join(sorted(unknown))}. Choose from {', '.join(NAMES)}.")
for name in sys.argv[1:] or NAMES:
    print(f"\n## {name}\n", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
