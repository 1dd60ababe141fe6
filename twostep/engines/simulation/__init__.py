"""The engine for any world and any predictor.

With θ the agent's parameters, D what it has seen of its patients and y the predictions,

    E[CATE] = ∫ CATE(θ) p(θ) p(D | θ) p(y | θ) dθ / ∫ p(θ) p(D | θ) p(y | θ) dθ.

Only p(y | θ) is hard: it averages over every training set that θ could have given. So a cheap
stand-in g takes its place, and real training sets say what that gets wrong:

    estimate = E_g[CATE] + (Ê_real[CATE] − Ê_g[CATE]).

The first term comes from many importance draws. The two in brackets share their few draws, so most
of their error cancels: g is a control variate (Owen 2013, chapters 8 and 9). There are two kinds.

`large_sample`, for least squares and logistic regression
    g is the fit's asymptotic normal law (White 1982), sampled along the ridge around each of its
    modes. Real sets enter by their saddlepoint densities (Daniels 1954).
`fitted_sets`, for every predictor, and wherever that law fails its check
    g is a quadratic surrogate, refitted in rounds. Real sets are fitted, and conditioned on y by a
    kernel with a local linear adjustment (Beaumont, Zhang and Balding 2002).

`likelihoods` chooses between them, and `accuracy` says when a result has converged. `evidence` is
p(θ) p(D | θ), `predictions` reduces y to one number for each coefficient, `prior` is the belief
without support, and `experience` replays the agent's earlier decisions. `engine` joins these.
docs/simulation.md has the formulas and the full references.
"""
