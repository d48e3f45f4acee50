"""PFDavg of a one-out-of-two safety function, against the interval between proof tests."""

import numpy as np

import statespace as ss

channel = ss.Unit(
    "channel", "exponential(rate=(1-beta)*lam)", "instant", count=2, test_interval="T"
)
graph = ss.system(
    [channel],
    works="channel >= 1",
    common_cause=[{"rate": "beta*lam", "units": ["channel"]}],
    params={"lam": 2e-6, "beta": 0.05, "T": 8760},
)
model = ss.Model(graph)

table = ss.sweep(model, {"PFDavg": "unavailability"}, {"T": np.geomspace(730, 87600, 20)})
ss.plot(table).figure.savefig("proof-test.png")

longest = ss.solve_for(model, "unavailability", "T", target=1e-3, between=(730, 87600))
print(f"PFDavg with a yearly test: {model.unavailability():.3e}")
print(f"It stays below 0.001 up to an interval of {longest:.0f} h.")
