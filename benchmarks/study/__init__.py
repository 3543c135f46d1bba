"""The simulation study of Hu, Ji, Ennis and Hogan (2022): riAFT-BART against three rivals.

python -m benchmarks.study run --methods paper default --replicates 250
python -m benchmarks.study report
python -m benchmarks.study check
"""
