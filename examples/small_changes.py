"""What a tenth more or less of beta and gamma does."""

import kermack as km

sir = km.model("sir", N=1000, I=1, beta=0.3, gamma=0.2)
changes = {
    f"{name} {share:+.0%}": f"{name} = {1 + share} * {name}"
    for name in ("beta", "gamma")
    for share in (-0.1, 0.1)
}
print(km.scenarios(sir, scenario=changes))
print("\nElasticities of the peak:", km.analyze(sir).elasticities["peak_size"])
