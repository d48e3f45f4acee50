"""Data loss in an array that survives two lost disks, when a rebuild takes a fixed time."""

import statespace as ss

TEN_YEARS = 87600

for rebuild in ("deterministic(36)", "exponential(mean=36)"):
    disk = ss.Unit("disk", life="exponential(mean=1e6)", repair=rebuild, count=12)
    model = ss.Model(ss.system([disk], works="disk >= 10"))
    print(f"{rebuild:21} loss in ten years {model.unreliability(TEN_YEARS):.3e}")
