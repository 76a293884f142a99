name: limited
variant: trajectory
solver: {gap: 0}
sweep: {resolutions: [1], variants: [basic, trajectory], samples: 1}
system:
  base: base.yaml
  technologies:
    Steam:
      min_down_time: 2
      trajectories_in: shares
      start_up_trajectory: [0.2]
      shut_down_trajectory: [0.1]
