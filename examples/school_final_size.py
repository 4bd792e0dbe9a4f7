"""The boarding school, from its final size to its peak."""

from kermack import theory

# That 19 boys escaped is the textbooks' assumption. The report counts 512 ill, which leaves 251.
for escaped, source in ((19, "assumed in textbooks"), (251, "from the 512 reported ill")):
    beta = theory.beta_from_final_size(S0=738, I0=25, S_final=escaped, gamma=0.5)
    threshold = theory.threshold(beta=beta, gamma=0.5)
    peak = theory.peak_size(S0=738, I0=25, threshold=threshold)
    print(
        f"{escaped} escape ({source}): beta {beta:.5f}, threshold {threshold:.0f}, peak {peak:.0f}"
    )
print("The most boys seen in bed were 296.")
