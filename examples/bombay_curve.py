"""Kermack and McKendrick's curve through the Bombay plague."""

import matplotlib.pyplot as plt
import numpy as np

import kermack as km

plague = km.read("bombay-plague").table
curve = km.theory.fit_removal_curve(t=plague["time"], deaths=plague["deaths"])
print(f"deaths = {curve.a:.3f} sech²({curve.w:.5f} t - {curve.phi:.5f})")

weeks = np.linspace(0, plague["time"].max(), 200)
plt.plot(plague["time"], plague["deaths"], "o", color="black", label="Deaths")
plt.plot(weeks, curve(weeks), label="Least squares")
plt.plot(weeks, km.theory.RemovalCurve(890, 0.2, 3.4)(weeks), "--", label="As drawn in 1927")
plt.gca().set(xlabel="Time (weeks)", ylabel="Deaths per week")
plt.legend()
plt.savefig("bombay.png")
