"""The simulation study: the designs of Hu, Ji, Ennis and Hogan (2022), and the registry designs.

python -m benchmarks.study run --designs paper --methods paper default --replicates 250
python -m benchmarks.study run --designs shapes held-out --methods default-short
python -m benchmarks.study report
python -m benchmarks.study check
"""
