# Technologies, peak demands and links are those of Y. Lagrand's thesis (TU Delft, 2025).
# The profiles are generated (see ../README.md), so the costs differ from the thesis's.
# The thesis has no emission factors. These are round figures, in tonnes for one MWh of output.
description: The thesis's technologies, demands and links, with generated profiles.
currency: kEUR
discount_rate: 0.05
years: [2030]

periods:
  hours: 24
  weights: [5, 40, 40, 40, 40, 40, 40, 40, 40, 40] # the first is a calm, dark winter day
profiles: generated-profiles.csv

technologies: # MW in a unit; kEUR for one MW; years; kEUR for one MWh
  Solar:
    {capacity: 18, investment_cost: 485, lifetime: 100, availability: "{country}_Solar"}
  Wind_Onshore:
    {capacity: 49, investment_cost: 1000, lifetime: 100, variable_cost: 0.002,
     availability: "{country}_Wind_Onshore"}
  Wind_Offshore:
    {capacity: 49, investment_cost: 2580, lifetime: 100, variable_cost: 0.002,
     availability: "{country}_Wind_Offshore"}
  Coal:
    {capacity: 824, investment_cost: 1500, lifetime: 100, variable_cost: 0.0177, emission_factor: 0.9,
     min_operating_point: 0.325, ramp_up: 0.5, ramp_down: 0.5, min_down_time: 6,
     start_up_trajectory: [50, 140, 260], shut_down_trajectory: [260, 140, 50]}
  Nuclear:
    {capacity: 2095, investment_cost: 5658, lifetime: 100, variable_cost: 0.0084,
     min_operating_point: 0.5, ramp_up: 0.3, ramp_down: 0.3, min_down_time: 10,
     start_up_trajectory: [100, 250, 400, 650], shut_down_trajectory: [650, 400, 250, 100]}
  CCGT:
    {capacity: 357, investment_cost: 775, lifetime: 100, variable_cost: 0.033, emission_factor: 0.37,
     min_operating_point: 0.45, ramp_up: 1, ramp_down: 1}
  OCGT:
    {capacity: 357, investment_cost: 475, lifetime: 100, variable_cost: 0.051, emission_factor: 0.55,
     min_operating_point: 0.2, ramp_up: 1, ramp_down: 1}
  Battery:
    {type: storage, capacity: 10, investment_cost: 146, lifetime: 15, whole_units: false,
     energy: {capacity: 10, investment_cost: 146}, initial_level: 0}

countries:
  NL: {peak_demand: 21291.2, demand: NL_Demand}
  BE: {peak_demand: 14380.3, demand: BE_Demand}
  LU: {peak_demand: 1272, demand: LU_Demand, technologies: {Wind_Offshore: false}}
  FR: {peak_demand: 85861, demand: FR_Demand}
  DE: {peak_demand: 90152, demand: DE_Demand}
  CH: {peak_demand: 10383, demand: CH_Demand, technologies: {Wind_Offshore: false}}
  UK: {peak_demand: 61936, demand: UK_Demand}

links:
  - {between: [NL, BE], capacity: 1000}
  - {between: [NL, DE], capacity: 1000}
  - {between: [NL, UK], capacity: 1000}
  - {between: [BE, LU], capacity: 1000}
  - {between: [BE, DE], capacity: 1000}
  - {between: [BE, FR], capacity: 1000}
  - {between: [BE, UK], capacity: 1000}
  - {between: [DE, CH], capacity: 1000}
  - {between: [DE, LU], capacity: 1000}
  - {between: [DE, FR], capacity: 1000}
  - {between: [FR, CH], capacity: 1000}
  - {between: [FR, LU], capacity: 1000}
  - {between: [FR, UK], capacity: 1000}
