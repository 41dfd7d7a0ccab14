def plot_red_list(result, reductions, thresholds, level, ax):
    raise NotImplementedError
