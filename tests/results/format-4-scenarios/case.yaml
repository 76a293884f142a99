# An invented case. Gas must cover the cold peak: 25 MW at 30, and 0.5 × 40 + 0.5 × 55 MWh at 1.
name: two-winters
solver: {gap: 0}
system:
  currency: EUR
  discount_rate: 0
  periods: {hours: 4, weights: [1]}
  scenarios:
    mild: {}
    cold: {countries: {A: {demand: [10, 10, 25, 10]}}}
  countries:
    A: {demand: [10, 10, 10, 10]}
  technologies:
    Gas: {capacity: 5, investment_cost: 30, lifetime: 1, variable_cost: 1}
