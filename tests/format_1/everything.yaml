format: 1
name: everything
initial: {"011": 0.25, 'on': "1 - 0.25"}
params:
  λ: 0.001
  mu: "2*λ"
dependence: [{clocks: [a, b], copula: 'gaussian(rho=[[1, 0.5], [0.5, 1]])'}]
note: kept
states:
  "011": {labels: [good, 'x, y'], rewards: {gain: "3*mu"}, pos: [0, 1.5]}
  'on': {paused: [b]}
  out: {up: false}
  switch: {}
transitions: [
  {from: "011", to: 'on', dist: 'weibull(shape=2, scale=1/λ, shift=1)', clock: a, prob: 0.9, priority: 2},
  {from: "011", to: switch, dist: 'weibull(shape=2, scale=1/λ, shift=1)', clock: a, prob: 0.1},
  {from: "011", to: out, dist: 'scipy.invgauss(mu=0.5, scale=2)', clock: b, labels: [fail]},
  {from: 'on', to: "011", rate: mu, restart: [b], rewards: {gain: -1}, color: red},
  {from: out, to: "011", dist: 'mixture(parts=[exponential(mean=1), erlang(k=2, rate=1), gamma(mean=1, cv=2)], weights=[0.5, 0.25, 0.25])'},
  {from: out, to: "011", dist: 'mixture(parts=[uniform(low=0, high=1), triangular(low=0, mode=1, high=3), lognormal(mu=0, sigma=1)], weights=[0.5, 0.25, 0.25])'},
  {from: out, to: "011", dist: 'phase_type(initial=[1, 0], generator=[[-1, 1], [0, -2]])'},
  {from: out, to: "011", dist: 'discrete(values=[1, 2], probs=[0.5, 0.5])'},
  {from: out, to: "011", dist: deterministic(value=3)},
  {from: out, to: "011", dist: general(G)},
  {from: switch, to: out, prob: 1},
]
