"""The built-in models by name. This imports nothing, so that `jaxmix --help` can list them."""

FAMILIES = {
    "kato-jones": "kato_jones.KatoJones",
    "von-mises": "von_mises.VonMises",
    "wrapped-cauchy": "wrapped_cauchy.WrappedCauchy",
    "sine-skewed-von-mises": "sine_skewed.SineSkewedVonMises",
    "sine-skewed-wrapped-cauchy": "sine_skewed.SineSkewedWrappedCauchy",
    "gaussian": "gaussian.Gaussian",
    "gamma": "gamma.Gamma",
    "lognormal": "lognormal.LogNormal",
}
"""Each family's file in `families`, and its class. A line here is all that a new one needs."""

CURVES = {"linear-curve": 1, "quadratic-curve": 2}
"""The degree of each latent curve that has a name."""

HEADWAYS = ("gamma-exponential", "schuhl", "griffiths-hunt")

MODELS = (*FAMILIES, *CURVES, *HEADWAYS)
