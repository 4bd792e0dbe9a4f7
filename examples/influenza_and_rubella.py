"""Two diseases in one picture. The rates are per day, and the sizes are shares."""

import matplotlib.pyplot as plt

import kermack as km

figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for ax, (name, beta, gamma) in zip(
    axes, [("Influenza", 0.47, 0.33), ("Rubella", 0.62, 0.09)], strict=True
):
    found = km.analyze("sir", N=1, I=0.001, beta=beta, gamma=gamma)
    print(
        f"{name}: R0 {found.R0:.2f}, peak {found.peak.size:.1%}, infected {found.attack_rate:.1%}"
    )
    km.plot(found, ax=ax)
    ax.set_title(name, loc="right")
figure.savefig("influenza_and_rubella.png")
