"""Kermack and McKendrick's curve through the Bombay plague: python bombay_curve.py FILE

FILE has the weekly deaths of 1905-06 in a column `mort`.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import kermack as km

if len(sys.argv) != 2:
    sys.exit(__doc__)
plague = km.read(sys.argv[1], column="mort").table
curve = km.theory.fit_removal_curve(t=plague["time"], deaths=plague["mort"])
print(f"deaths = {curve.a:.3f} sech²({curve.w:.5f} t - {curve.phi:.5f})")

weeks = np.linspace(0, plague["time"].max(), 200)
plt.plot(plague["time"], plague["mort"], "o", color="black", label="Deaths")
plt.plot(weeks, curve(weeks), label="Least squares")
plt.plot(weeks, km.theory.RemovalCurve(890, 0.2, 3.4)(weeks), "--", label="As drawn in 1927")
plt.gca().set(xlabel="Time (weeks)", ylabel="Deaths per week")
plt.legend()
plt.savefig("bombay.png")
