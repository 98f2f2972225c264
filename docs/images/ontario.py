"""Draws ontario.png, the README's figure: python docs/images/ontario.py"""

from pathlib import Path

from matplotlib.figure import Figure

import sensitivity as sn

BRUCE = "pv_capacity_factor[Bruce]"

if __name__ == "__main__":
    solution = sn.solve("ontario")
    figure = Figure((10.5, 3.5), layout="constrained")
    left, right = figure.subplots(1, 2, gridspec_kw={"wspace": 0.06})
    sn.figures.tornado(solution, sn.indices(solution), ax=left)
    sn.figures.value_curve(solution, sn.ranges(solution, BRUCE), BRUCE, ax=right)
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=150)
