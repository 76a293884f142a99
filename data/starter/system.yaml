# What could be built and what must be served. Replace these invented numbers with your own.
# Units: MW, MWh, hours, years and tonnes. Money is in kEUR, so 0.03 for one MWh is 30 EUR.
description: An invented system, with generated profiles.
currency: kEUR # a label; use one unit for all costs
discount_rate: 0.05
years: [2030]

periods:
  hours: 24
  weights: [125, 240] # how often each occurs in a year
profiles: profiles.csv # period, hour, and a column for each profile

technologies: # every country can have each of these
  Wind:
    capacity: 50 # MW in one unit
    investment_cost: 1200 # for one MW
    lifetime: 25 # years
    availability: "{country}_Wind_Onshore" # a column of profiles.csv
  Steam:
    capacity: 300
    investment_cost: 1500
    lifetime: 40
    variable_cost: 0.03 # for one MWh
    min_operating_point: 0.4 # share of a unit
    min_down_time: 5 # hours; at least both trajectories together
    start_up_trajectory: [20, 60, 100] # MW in the hours before the unit is on
    shut_down_trajectory: [90, 30] # MW in the hours after it stops
  Gas:
    capacity: 100
    investment_cost: 500
    lifetime: 30
    variable_cost: 0.09
  Battery:
    type: storage
    capacity: 10
    investment_cost: 150
    lifetime: 15
    energy: {capacity: 10, investment_cost: 150} # MWh in one unit; cost of one MWh
    charge_efficiency: 0.9

countries:
  North:
    peak_demand: 1500 # MW, times the profile
    demand: North_Demand
    technologies:
      Steam: {existing_units: 1} # an exception for this country
  South:
    peak_demand: 600
    demand: South_Demand
    technologies:
      Steam: false # not here

links:
  - {between: [North, South], capacity: 200} # MW, both ways
