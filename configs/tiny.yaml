# An invented case that can be checked by hand.
#
# Steam cannot run below 40 MW, so it serves hours 4 to 6 only. Its start-up gives 10 and 20 MW in
# hours 2 and 3. Gas serves the rest: 10, 0, 10, 0, 0, 0 MW, from one unit of 10 MW.
#   investment   100 MW × 30 + 10 MW × 20           =     3,200
#   operation    1,460 × (270 MWh × 2 + 20 MWh × 10) = 1,080,400
#   total                                              1,083,600 EUR
# Without trajectories, Gas needs three units and 50 MWh: 3,600 + 1,460 × 980 = 1,434,400 EUR.
name: tiny
variant: trajectory
commitment_resolution: 1
wrap_commitment: false
sweep: {resolutions: [1, 2], samples: 3}
system:
  description: An invented case that can be checked by hand.
  currency: EUR
  discount_rate: 0
  periods: {hours: 6, weights: [1460]}
  technologies:
    Steam:
      capacity: 100
      investment_cost: 30
      investment_limit: 100
      lifetime: 1
      variable_cost: 2
      min_operating_point: 0.4
      min_down_time: 3
      start_up_trajectory: [10, 20]
      shut_down_trajectory: [20]
    Gas: {capacity: 10, investment_cost: 20, lifetime: 1, variable_cost: 10}
  countries:
    NL: {demand: [10, 10, 30, 80, 100, 60]}
