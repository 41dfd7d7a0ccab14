def plot_wander(walks, transform, level, ax):
    raise NotImplementedError
