"""The age at which to replace a part that wears out, if a failure costs ten times as much."""

import networkx as nx

import statespace as ss

g = nx.MultiDiGraph()
g.add_edge("running", "failed", dist="weibull(shape=2.5, scale=1000)", rewards={"cost": 5000})
g.add_edge("running", "replacing", dist="deterministic(age)", rewards={"cost": 500})
g.add_edge("failed", "running", dist="lognormal(mean=24, cv=0.6)")
g.add_edge("replacing", "running", dist="deterministic(4)")
model = ss.Model(g, down=["failed", "replacing"])

best = ss.optimize(model, "reward(cost)", {"age": (50, 3000)}, goal="min")
print(f"Replace at {best.params['age']:.0f} h, for a cost of {best.value:.3f} an hour.")
