format: 1
params: {mu: 2}
units:
  pump: {life: exponential(rate=1), repair: exponential(rate=mu), count: 2}
works: pump >= 1
crews: 2
