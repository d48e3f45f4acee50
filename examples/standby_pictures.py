"""The diagram and the plot of the README, written to the current folder."""

import networkx as nx
import numpy as np

import statespace as ss

g = nx.MultiDiGraph(initial="both", params={"lam": 0.01, "mttr": 8})
g.add_node("one", labels="busy")
g.add_node("none", up=False, labels="busy")
g.add_edge("both", "one", rate="lam")
g.add_edge("one", "none", rate="lam")
repair = {"dist": "lognormal(mean=mttr, cv=0.5)", "clock": "repair", "labels": "repair"}
g.add_edge("one", "both", **repair)
g.add_edge("none", "one", **repair)

model = ss.Model(g)
ss.draw(model, "standby.svg", pos={"both": (0, 0), "one": (1, 0), "none": (2, 0)})

t = np.linspace(0, 3000, 121)
curves = {f"mttr = {mttr}": model.with_params(mttr=mttr).reliability(t) for mttr in (4, 8, 24)}
ss.plot(curves).figure.savefig("standby-reliability.svg", metadata={"Date": None})
print(f"MTSF {model.mtsf():.2f}")
