def plot_parts(total, parts, ax):
    raise NotImplementedError
