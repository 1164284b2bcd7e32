"""The mathematics: arrays in, frozen results out. Nothing here knows of tables or formulas.

The symbols, used throughout::

    eta = offset + X beta + Z u,    u = A(phi) s,    s ~ N(0, I)
    log f(y | u) = y'eta - c(eta) + constant

    r = y - c'(eta)     residuals            K = Z'WZ         curvature of the data in u
    W = c''(eta)        their variance       H = A'KA + I     precision of s at its mode

`phi` holds the working parameters of the covariance: for a plain variance, its square root.
The optimiser sees `x = (gamma, phi)`, where `gamma` is `beta` for orthonormal columns of X.

A good order to read: `plain`, `problem`, `mode`, `pql`, `draws`, `likelihood`, `mcla`.
"""
