"""The Kalman filter and smoother for many sets of values at once, for one part of a state form.

The last axis runs over L lanes, which share their gaps, and is the vectorised one. The tables are those of score.py.
"""

from sem_abundance.kernels.arrays import Flags2, Floats2, Floats3, Int, Ints1, Ints2, Ints3
from sem_abundance.kernels.compiled import compiled


@compiled
def filter_lanes(
    s: Floats2,  # (N, L) the entries
    y: Floats3,  # (T, p, L) less all that is known
    noise: Floats3,  # (T, p, L) the independent errors' variances
    pushes: Floats3,  # (T, M, L) known additions to the whole form's states; empty for none
    seen: Flags2,
    indicators: Ints1,
    states: Ints1,
    moving: Int,
    reads: Ints3,
    moves: Ints2,
    move_scales: Floats2,
    shocks: Ints2,
    shock_scales: Floats2,
    alive: Ints2,
    P: Floats3,  # work: (m, m + 1, L); the last column is the states' mean
    W: Floats3,  # (m + 1, m + 1, L)
    F: Floats2,  # out: (n, L) the prediction variances
    v: Floats2,  # (n, L) the prediction errors
    K: Floats3,  # (n, m, L) the gains, zero beforehand; or (1, m, L) to keep none
) -> None:
    m, lanes, n = len(states), s.shape[1], 0
    P.fill(0.0)
    for t in range(len(y)):
        if t and moving:
            W[:moving].fill(0.0)
            for e in range(len(moves)):
                u, source, entry, scale = moves[e, 0], moves[e, 1], moves[e, 2], move_scales[t, e]
                for w in range(m + 1):
                    into, old = W[u, w], P[source, w] if w <= source or w == m else P[w, source]
                    for b in range(lanes):
                        into[b] += scale * s[entry, b] * old[b]
            for u in range(moving):
                for w in range(u, m + 1):
                    into, stays = P[u, m] if w == m else P[w, u], 1.0 if w >= moving else 0.0
                    for b in range(lanes):
                        into[b] = stays * W[u, w, b]
            for e in range(len(moves)):
                u, source, entry, scale = moves[e, 0], moves[e, 1], moves[e, 2], move_scales[t, e]
                for w in range(u + 1):
                    for b in range(lanes):
                        P[u, w, b] += scale * s[entry, b] * W[w, source, b]
        for e in range(len(shocks)):
            into, entry, scale = P[shocks[e, 0], shocks[e, 1]], shocks[e, 2], shock_scales[t, e]
            if scale:
                for b in range(lanes):
                    into[b] += scale * s[entry, b]
        for u in range(m if len(pushes) else 0):
            for b in range(lanes):
                P[u, m, b] += pushes[t, states[u], b]
        for j in indicators:
            if not seen[t, j]:
                continue
            M, gain, variance, error = W[m], K[n % len(K)], F[n], v[n]  # M = P z, and last z′ a
            M.fill(0.0)
            for b in range(lanes):
                variance[b] = noise[t, j, b]
            for e in range(reads.shape[1]):
                source, entry = reads[j, e, 0], reads[j, e, 1]
                for i in range(alive[t, m] + 1 if source >= 0 else 0):
                    w = alive[t, i] if i < alive[t, m] else m
                    into, old = M[w], P[source, w] if w <= source or w == m else P[w, source]
                    for b in range(lanes):
                        into[b] += s[entry, b] * old[b]
            for e in range(reads.shape[1]):
                source, entry = reads[j, e, 0], reads[j, e, 1]
                for b in range(lanes if source >= 0 else 0):
                    variance[b] += s[entry, b] * M[source, b]
            for b in range(lanes):
                error[b] = y[t, j, b] - M[m, b]
                M[m, b] = 1 / variance[b]
            for i in range(alive[t, m]):
                u = alive[t, i]
                own = gain[u]
                for b in range(lanes):
                    own[b] = M[u, b] * M[m, b]
                    P[u, m, b] += own[b] * error[b]
                for e in range(i + 1):
                    into, old = P[u, alive[t, e]], M[alive[t, e]]
                    for b in range(lanes):
                        into[b] -= own[b] * old[b]
            n += 1


@compiled
def smooth_lanes(
    s: Floats2,
    seen: Flags2,
    indicators: Ints1,
    states: Ints1,
    moving: Int,
    reads: Ints3,
    moves: Ints2,
    move_scales: Floats2,
    shocks: Ints2,
    shock_scales: Floats2,
    alive: Ints2,
    weighted: Floats2,  # (n, L) the prediction errors over their variances; overwritten
    K: Floats3,
    r: Floats3,  # work: (T, m, L), zero
    out: Floats3,  # (T, M, L): the pushes, which become the whole form's smoothed states
) -> None:
    """Durbin and Koopman's fast state smoother: a backward pass for r, then state[t] = T state[t − 1] + Q r[t]."""
    m, lanes, n = len(states), s.shape[1], len(weighted)
    for t in range(len(seen) - 1, -1, -1):
        for i in range(len(indicators) - 1, -1, -1):
            j = indicators[i]
            if seen[t, j]:
                n -= 1
                for u in range(m):
                    for b in range(lanes):
                        weighted[n, b] -= K[n, u, b] * r[t, u, b]
                for e in range(reads.shape[1]):
                    source, entry = reads[j, e, 0], reads[j, e, 1]
                    for b in range(lanes if source >= 0 else 0):
                        r[t, source, b] += s[entry, b] * weighted[n, b]
        for e in range(len(moves) + m - moving if t else 0):
            stays = e >= len(moves)
            u = source = e - len(moves) + moving
            entry, scale = 0, 1.0
            if not stays:
                u, source, entry, scale = moves[e, 0], moves[e, 1], moves[e, 2], move_scales[t, e]
            for b in range(lanes):
                r[t - 1, source, b] += scale * s[entry, b] * r[t, u, b]
    for t in range(len(seen)):
        for e in range(len(moves) + m - moving if t else 0):
            stays = e >= len(moves)
            u = source = e - len(moves) + moving
            entry, scale = 0, 1.0
            if not stays:
                u, source, entry, scale = moves[e, 0], moves[e, 1], moves[e, 2], move_scales[t, e]
            into, old = out[t, states[u]], out[t - 1, states[source]]
            for b in range(lanes):
                into[b] += scale * s[entry, b] * old[b]
        for e in range(2 * len(shocks)):
            cell = e // 2
            u, w, entry, scale = shocks[cell, e % 2], shocks[cell, 1 - e % 2], shocks[cell, 2], shock_scales[t, cell]
            if scale and (u != w or e % 2):
                into = out[t, states[u]]
                for b in range(lanes):
                    into[b] += scale * s[entry, b] * r[t, w, b]
