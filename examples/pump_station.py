"""Two of three pumps must run, behind one valve. Is a second crew worth having?"""

import statespace as ss

units = [
    ss.Unit("valve", "exponential(mean=20000)", "exponential(mean=4)"),
    ss.Unit(
        "pump", "exponential(mean=1500)", "erlang(3, mean=24)", count=3, running=2, switch=0.98
    ),
]
for crews in (1, 2):
    graph = ss.system(units, works="pump >= 2 and valve", crews=crews)
    model = ss.Model(graph)
    hours = 8760 * model.unavailability()
    print(f"{crews} crew(s): MTSF {model.mtsf():.0f} h, down {hours:.2f} h a year")

ss.draw(model, "pump-station.svg")
