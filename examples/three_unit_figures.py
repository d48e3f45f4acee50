"""The three figures of the three-unit paper: MTSF and both profits against α₁."""

import matplotlib.pyplot as plt
import numpy as np
from statespace.models import three_unit

import statespace as ss

model = ss.Model(three_unit())
grid = {"alpha1": np.linspace(0.005, 0.1, 40), "r": [0.3, 0.55, 0.7], "beta1": [0.01, 0.015, 0.02]}

figure, axes = plt.subplots(1, 3, figsize=(15, 4.5), layout="constrained")
ss.plot(ss.sweep(model.with_params(alpha2=0.01), {"MTSF": "mtsf"}, grid), axes[0])
for name, ax in zip(["profit1", "profit2"], axes[1:], strict=True):
    ss.plot(ss.sweep(model, {name: f"reward({name})"}, grid), ax)
figure.savefig("three-unit-figures.png")

even = ss.solve_for(model, "reward(profit1)", "alpha1", between=(0.001, 0.1))
print(f"profit1 is zero at alpha1 = {even:.8f}")
